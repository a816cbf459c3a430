// Each function of the header, with good and with bad input.
#include <math.h>
#include <nso.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void expect(int holds, int line) {
    if (holds) return;
    fprintf(stderr, "line %d fails; the last error is: %s\n", line, nso_error_message());
    exit(EXIT_FAILURE);
}

#define EXPECT(condition) expect(condition, __LINE__)
#define OK(call) EXPECT((call) == NSO_OK)
#define FAILS(code, words, call) EXPECT((call) == (code) && strstr(nso_error_message(), words))
#define INVALID(words, call) FAILS(NSO_INVALID, words, call)
#define NEAR(a, b) EXPECT(fabs((a) - (b)) < 1e-4)

static const double origin[] = {0, 0};

typedef struct {
    int made, failing;
} calls;

// |x0 - 1| + 2|x1 + 2|. It counts its calls in `data`, if that is given.
static int corner(size_t n, const double *x, double *f, double *g, void *data) {
    calls *count = data;
    EXPECT(n == 2);
    if (count && ++count->made == count->failing) return 42;
    *f = fabs(x[0] - 1) + 2 * fabs(x[1] + 2);
    if (g) g[0] = copysign(1, x[0] - 1), g[1] = copysign(2, x[1] + 2);
    return 0;
}

// The residuals i - x0, for i from 0.
static int offsets(size_t n, const double *x, size_t m, double *r, double *jacobian, void *data) {
    for (size_t i = 0; i < m; i++) {
        r[i] = i - x[0];
        if (jacobian) jacobian[i * n] = -1;
    }
    return data != NULL;
}

static int lazy(size_t n, const double *x, double *f, double *g, void *data) { return 0; }

static nso_problem *cornered(int has_subgradient, calls *count) {
    nso_problem *problem;
    OK(nso_problem_new(2, &problem));
    OK(nso_set_objective(problem, corner, has_subgradient, count));
    return problem;
}

static double number(const nso_result *result, const char *name) {
    double value;
    OK(nso_get_numbers(result, name, 1, &value));
    return value;
}

static int says(const nso_result *result, const char *name, const char *words) {
    const char *text;
    OK(nso_get_text(result, name, &text));
    return strstr(text, words) != NULL;
}

// The result lasts until the next call.
static const nso_result *solved(const nso_problem *problem) {
    static nso_result *latest;
    nso_result_free(latest);
    latest = NULL;
    if (problem) OK(nso_minimize(problem, 2, origin, &latest));
    return latest;
}

static void null_pointers(void) {
    nso_problem *problem = cornered(1, NULL);
    const nso_result *good = solved(problem);
    nso_result *result = (nso_result *)problem;
    nso_run *run = (nso_run *)problem;
    double x[2];
    size_t count;
    const char *text;
    INVALID("problem is null", nso_problem_new(2, NULL));
    INVALID("problem is null", nso_set_objective(NULL, corner, 1, NULL));
    INVALID("function is null", nso_set_objective(problem, NULL, 1, NULL));
    INVALID("loss is null", nso_set_residuals(problem, NULL, 3, offsets, 1, NULL));
    INVALID("function is null", nso_set_residuals(problem, "l1", 3, NULL, 1, NULL));
    INVALID("lower is null", nso_set_bounds(problem, 2, NULL, origin));
    INVALID("upper is null", nso_set_bounds(problem, 2, origin, NULL));
    INVALID("row is null", nso_add_linear_constraint(problem, 2, NULL, NULL, 0, 1));
    INVALID("upper is null", nso_add_constraints(problem, 2, origin, NULL, offsets, 1, NULL));
    INVALID("name is null", nso_set_option(problem, NULL, "1"));
    INVALID("value is null", nso_set_option(problem, "target", NULL));
    INVALID("numbers is null", nso_set_numbers(problem, "target", 1, NULL));
    INVALID("path is null", nso_set_checkpoint(problem, NULL, "name"));
    INVALID("problem is null", nso_minimize(NULL, 2, origin, &result));
    INVALID("start is null", nso_run_new(problem, 2, NULL, 1, &run));
    EXPECT(!result && !run);
    INVALID("start is null", nso_minimize(problem, 2, NULL, &result));
    INVALID("result is null", nso_minimize(problem, 2, origin, NULL));
    INVALID("run is null", nso_run_new(problem, 2, origin, 1, NULL));
    INVALID("run is null", nso_pending(NULL, &count));
    INVALID("run is null", nso_ask(NULL, 2, x));
    INVALID("run is null", nso_tell(NULL, 1, origin, 2, origin));
    INVALID("run is null", nso_finish(NULL, &result));
    INVALID("result is null", nso_get_numbers(NULL, "x", 2, x));
    INVALID("x is null", nso_get_numbers(good, "x", 2, NULL));
    INVALID("result is null", nso_get_text(NULL, "status", &text));
    INVALID("value is null", nso_get_text(good, "status", NULL));
    nso_problem_free(NULL), nso_run_free(NULL), nso_result_free(NULL);
    NEAR(number(solved(problem), "f"), 0);
    nso_problem_free(problem);
}

static void wrong_lengths_and_names(void) {
    nso_problem *problem = cornered(1, NULL), *none;
    nso_result *result;
    double x[3];
    size_t descending[] = {1, 0};
    const char *text;
    INVALID("n is 0", nso_problem_new(0, &none));
    INVALID("memory", nso_problem_new(-1, &none));
    INVALID("m is 0", nso_set_residuals(problem, "l1", 0, offsets, 1, NULL));
    INVALID("memory", nso_set_residuals(problem, "l1", SIZE_MAX / 64, offsets, 1, NULL));
    INVALID("the length of lower is 1, but it must be 2", nso_set_bounds(problem, 1, origin, origin));
    INVALID("must have 2", nso_add_linear_constraint(problem, 1, origin, NULL, 0, 1));
    INVALID("must ascend", nso_add_linear_constraint(problem, 2, origin, descending, 0, 1));
    INVALID("the length of numbers", nso_set_numbers(problem, "x_scale", -1, origin));
    INVALID("the length of start is 3", nso_minimize(problem, 3, origin, &result));
    INVALID("the losses are", nso_set_residuals(problem, "l7", 3, offsets, 1, NULL));
    INVALID("l1:2", nso_set_residuals(problem, "l1:2", 3, offsets, 1, NULL));
    INVALID("quantile:high", nso_set_residuals(problem, "quantile:high", 3, offsets, 1, NULL));
    INVALID("did you mean lmbm", nso_set_option(problem, "method", "lmmb"));
    INVALID("max_evaluations", nso_set_option(problem, "maxfev", "9"));
    INVALID("UTF-8", nso_set_option(problem, "\xff", "9"));
    INVALID("a whole number", nso_set_option(problem, "max_evaluations", "2.5"));
    INVALID("seconds", nso_set_option(problem, "max_time", "-1"));
    INVALID("true or false", nso_set_option(problem, "paper", "perhaps"));
    INVALID("a number", nso_set_numbers(problem, "target", 2, origin));

    const nso_result *unharmed = solved(problem);
    NEAR(number(unharmed, "f"), 0);
    INVALID("the length of x is 3, but it must be 2", nso_get_numbers(unharmed, "x", 3, x));
    INVALID("evaluations", nso_get_numbers(unharmed, "nfev", 1, x));
    INVALID("status", nso_get_text(unharmed, "f", &text));
    FAILS(NSO_UNAVAILABLE, "no residuals", nso_get_numbers(unharmed, "residuals", 3, x));
    nso_problem_free(problem);
}

static void options(void) {
    static const char *const limits[][3] = {
        {"max_evaluations", "2e0", "max-evaluations"},
        {"max_iterations", "1", "max-iterations"},
        {"max_time", "0", "max-time"},
        {"target", "4.5", "target-reached"},
    };
    for (size_t i = 0; i < sizeof limits / sizeof *limits; i++) {
        nso_problem *problem = cornered(1, NULL);
        OK(nso_set_option(problem, limits[i][0], limits[i][1]));
        EXPECT(says(solved(problem), "status", limits[i][2]));
        nso_problem_free(problem);
    }

    // Each reaches the setter of its name, which refuses it.
    static const char *const out_of_range[][2] = {
        {"tolerance", "2"}, {"feasibility_tolerance", "-1"}, {"threads", "0"}, {"x_scale", "1, -1"}, {"dilation", "0"},
    };
    for (size_t i = 0; i < sizeof out_of_range / sizeof *out_of_range; i++) {
        nso_problem *problem = cornered(1, NULL);
        nso_result *result;
        OK(nso_set_option(problem, "method", "r-algorithm"));
        OK(nso_set_option(problem, out_of_range[i][0], out_of_range[i][1]));
        INVALID(out_of_range[i][0], nso_minimize(problem, 2, origin, &result));
        nso_problem_free(problem);
    }

    nso_problem *problem = cornered(1, NULL);
    INVALID("with the method auto", nso_set_option(problem, "pairs", "3"));
    OK(nso_set_option(problem, "method", "lmbm"));
    INVALID("pairs is \"many\"", nso_set_option(problem, "pairs", "many"));
    OK(nso_set_numbers(problem, "pairs", 2, (double[]){3, 5}));
    OK(nso_set_option(problem, "max_evaluations", "2"));
    double by_default = number(solved(problem), "f");
    OK(nso_set_option(problem, "paper", "true"));
    EXPECT(number(solved(problem), "f") != by_default);
    OK(nso_set_option(problem, "method", "bfgs"));
    EXPECT(says(solved(problem), "method", "bfgs"));
    nso_problem_free(problem);
}

static void failed_runs(void) {
    calls count = {0, 3};
    nso_problem *problem;
    nso_result *result;
    OK(nso_problem_new(2, &problem));
    INVALID("no objective", nso_minimize(problem, 2, origin, &result));
    OK(nso_set_objective(problem, lazy, 1, NULL));
    FAILS(NSO_BAD_START, "start", nso_minimize(problem, 2, origin, &result));
    EXPECT(!result);

    OK(nso_set_objective(problem, corner, 1, &count));
    FAILS(NSO_CALLBACK_FAILED, "returned 42", nso_minimize(problem, 2, origin, &result));
    EXPECT(count.made == 3 && number(result, "f") <= 5 && !number(result, "success"));
    nso_result_free(result);

    OK(nso_set_option(problem, "method", "bfgs"));
    OK(nso_set_option(problem, "max_memory", "1"));
    FAILS(NSO_TOO_LARGE, "max_memory", nso_minimize(problem, 2, origin, &result));
    OK(nso_set_option(problem, "max_memory", "inf"));
    OK(nso_add_constraints(problem, 1, origin, origin, offsets, 0, &count));
    FAILS(NSO_UNSUPPORTED, "bfgs", nso_minimize(problem, 2, origin, &result));
    OK(nso_set_option(problem, "method", "auto"));
    FAILS(NSO_CALLBACK_FAILED, "constraint 0", nso_minimize(problem, 2, origin, &result));
    nso_result_free(result);
    nso_problem_free(problem);
}

static void fits(void) {
    for (int has_jacobian = 0; has_jacobian < 2; has_jacobian++) {
        nso_problem *problem = cornered(1, NULL);
        double r[5];
        // Of 0 to 4, the quantile 0.7 is 3.
        OK(nso_set_residuals(problem, "quantile:0.7", 5, offsets, has_jacobian, NULL));
        const nso_result *result = solved(problem);
        OK(nso_get_numbers(result, "residuals", 5, r));
        NEAR(r[3], 0);
        OK(nso_get_numbers(result, "residual_multipliers", 5, r));
        NEAR(r[0], 0.7 - 1), NEAR(r[4], 0.7);
        nso_problem_free(problem);
    }
}

static void constraints(void) {
    calls count = {0, 0};
    nso_problem *problem = cornered(1, &count);
    double prices[2];
    OK(nso_set_bounds(problem, 2, (double[]){-9, -9}, (double[]){0.5, 9}));
    OK(nso_add_linear_constraint(problem, 1, (double[]){4}, (size_t[]){1}, -4, INFINITY));
    const nso_result *result = solved(problem);
    // At (0.5, -1), the limits hold against the slopes -1 and 2.
    NEAR(number(result, "f"), 2.5), NEAR(number(result, "violation"), 0);
    OK(nso_get_numbers(result, "bound_multipliers", 2, prices));
    NEAR(prices[0], 1), NEAR(number(result, "linear_multipliers"), -2.0 / 4);
    EXPECT(number(result, "success") == 1 && number(result, "evaluations") == count.made);

    // -x0 >= 1
    OK(nso_add_constraints(problem, 1, (double[]){1}, (double[]){INFINITY}, offsets, 1, NULL));
    OK(nso_set_option(problem, "in_one_computation", "true"));
    NEAR(number(solved(problem), "f"), 4);
    nso_problem_free(problem);
}

static void checkpoints(void) {
    calls count = {0, 0};
    nso_problem *problem = cornered(0, &count);
    nso_result *result;
    OK(nso_set_checkpoint(problem, "corner.nso", "corner"));
    OK(nso_set_option(problem, "max_evaluations", "4"));
    solved(problem);
    OK(nso_set_option(problem, "max_evaluations", "9"));
    EXPECT(number(solved(problem), "evaluations") == 9 && count.made == 9);
    OK(nso_set_checkpoint(problem, "corner.nso", "another"));
    FAILS(NSO_BAD_CHECKPOINT, "corner.nso", nso_minimize(problem, 2, origin, &result));
    nso_problem_free(problem);
}

// The least value of the problem in `data`, and the distance from (3, 3).
static int nested(size_t n, const double *x, double *f, double *g, void *data) {
    nso_result *result;
    OK(nso_minimize(data, n, x, &result));
    *f = number(result, "f") + fabs(x[0] - 3) + fabs(x[1] - 3);
    g[0] = copysign(1, x[0] - 3), g[1] = copysign(1, x[1] - 3);
    nso_result_free(result);
    return 0;
}

static void nesting(void) {
    nso_problem *inner = cornered(1, NULL), *outer = cornered(1, NULL);
    OK(nso_set_objective(outer, nested, 1, inner));
    NEAR(number(solved(outer), "f"), 0);
    nso_problem_free(inner), nso_problem_free(outer);
}

static void ask_and_tell(void) {
    nso_problem *problem = cornered(1, NULL);
    nso_run *run, *abandoned;
    nso_result *result;
    double x[2], f, g[2];
    size_t count;
    const nso_result *called_back = solved(problem);
    OK(nso_run_new(problem, 2, origin, 1, &run));
    OK(nso_run_new(problem, 2, origin, 0, &abandoned));
    nso_problem_free(problem);
    INVALID("the length of subgradients is 2, but it must be 0", nso_tell(abandoned, 1, origin, 2, origin));
    nso_run_free(abandoned);

    INVALID("count is null", nso_pending(run, NULL));
    INVALID("points is null", nso_ask(run, 2, NULL));
    INVALID("the length of points is 1, but it must be 2", nso_ask(run, 1, x));
    INVALID("the length of values is 2, but it must be 1", nso_tell(run, 2, origin, 2, origin));
    INVALID("subgradients is null", nso_tell(run, 1, origin, 2, NULL));
    INVALID("result is null", nso_finish(run, NULL));
    while (OK(nso_pending(run, &count)), count > 0) {
        OK(nso_ask(run, 2, x));
        corner(2, x, &f, g, NULL);
        OK(nso_tell(run, 1, &f, 2, g));
    }
    OK(nso_finish(run, &result));
    EXPECT(number(result, "f") == number(called_back, "f"));
    EXPECT(number(result, "iterations") == number(called_back, "iterations"));
    nso_result_free(result);
    INVALID("finished", nso_pending(run, &count));
    INVALID("finished", nso_finish(run, &result));
    nso_run_free(run);
}

int main(int count, char **arguments) {
    EXPECT(count == 2 && strcmp(nso_version(), arguments[1]) == 0);
    EXPECT(strcmp(nso_error_message(), "") == 0);
    null_pointers();
    wrong_lengths_and_names();
    options();
    failed_runs();
    fits();
    constraints();
    checkpoints();
    nesting();
    ask_and_tell();
    solved(NULL);
}
