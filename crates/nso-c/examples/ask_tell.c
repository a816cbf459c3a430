// Minimizes a simulation from its values alone, within bounds, and with no callback. Run it again,
// and the checkpoint gives the same result without a simulation.
#include <math.h>
#include <nso.h>
#include <stdio.h>
#include <stdlib.h>

enum { N = 2 };

static double simulate(const double *x) { return fabs(x[0] - 1) + 2 * fabs(x[1] + 2); }

static void check(nso_code code) {
    if (code == NSO_OK) return;
    fprintf(stderr, "%s\n", nso_error_message());
    exit(EXIT_FAILURE);
}

static nso_result *minimize(const nso_problem *problem, const double *start) {
    nso_run *run;
    nso_result *result;
    check(nso_run_new(problem, N, start, 0, &run));  // 0: values alone
    for (size_t count; check(nso_pending(run, &count)), count > 0;) {
        double points[count * N], values[count];
        check(nso_ask(run, count * N, points));
        for (size_t i = 0; i < count; i++) values[i] = simulate(&points[i * N]);
        check(nso_tell(run, count, values, 0, NULL));
    }
    check(nso_finish(run, &result));
    nso_run_free(run);
    return result;
}

int main(void) {
    double x[N] = {0, 0}, lower[N] = {-5, -1}, upper[N] = {5, 5}, f, evaluations;
    const char *status;
    nso_problem *problem;
    check(nso_problem_new(N, &problem));
    check(nso_set_bounds(problem, N, lower, upper));
    check(nso_set_option(problem, "max_evaluations", "500"));
    check(nso_set_checkpoint(problem, "simulation.nso", "the simulation, first version"));

    nso_result *result = minimize(problem, x);
    check(nso_get_text(result, "status", &status));
    check(nso_get_numbers(result, "evaluations", 1, &evaluations));
    check(nso_get_numbers(result, "f", 1, &f));
    check(nso_get_numbers(result, "x", N, x));
    printf("%s after %g evaluations\nf = %.17g at %.17g %.17g\n", status, evaluations, f, x[0], x[1]);
    nso_result_free(result);
    nso_problem_free(problem);
}
