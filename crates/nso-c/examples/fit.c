// Fits a line by least absolute deviations, which ignores the outlier.
#include <math.h>
#include <nso.h>
#include <stdio.h>

static int misfit(size_t n, const double *w, double *f, double *subgradient, void *data) {
    const double *y = data;
    *f = 0;
    for (size_t j = 0; j < n; j++) subgradient[j] = 0;
    for (int t = 0; t < 6; t++) {
        double r = w[0] + w[1] * t - y[t];
        *f += fabs(r);
        subgradient[0] += copysign(1, r);
        subgradient[1] += copysign(1, r) * t;
    }
    return 0;
}

int main(void) {
    double y[] = {1, 3, 5, 70, 9, 11}, w[] = {0, 0}, f, evaluations;
    const char *status;
    nso_problem *problem = NULL;
    nso_result *result = NULL;
    int failed = nso_problem_new(2, &problem)
        || nso_set_objective(problem, misfit, 1, y)  // 1: it has subgradients
        || nso_minimize(problem, 2, w, &result)
        || nso_get_text(result, "status", &status)
        || nso_get_numbers(result, "evaluations", 1, &evaluations)
        || nso_get_numbers(result, "f", 1, &f)
        || nso_get_numbers(result, "x", 2, w);
    if (failed) fprintf(stderr, "%s\n", nso_error_message());
    else printf("%s after %g evaluations\nf = %.17g at %.17g %.17g\n", status, evaluations, f, w[0], w[1]);
    nso_result_free(result);
    nso_problem_free(problem);
    return failed;
}
