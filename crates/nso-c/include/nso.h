// nso: nonsmooth optimization. The manual is docs/c-and-fortran.md.
//
// A function that fails returns a code other than NSO_OK, and changes nothing unless it says so.
// A null pointer or a wrong length is such a failure. Any other pointer must be a live handle, a
// string in UTF-8 that ends in a zero, or an array of the length given with it. Arrays and strings
// are copied; the `data` of a function is not, and must be valid whenever that is called. While a
// call is under way, nothing else may change or free its handles.

#ifndef NSO_H
#define NSO_H

// Written by `cargo xtask header` from crates/nso-c/src. Do not edit.

#include <stddef.h>
#include <stdint.h>

// What became of a call. Later versions may add codes.
enum nso_code
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : int32_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
  // It worked. For a run, the result's status tells how well.
  NSO_OK = 0,
  // A pointer, length, name or value breaks its rule.
  NSO_INVALID = 1,
  // The method cannot take this kind of problem.
  NSO_UNSUPPORTED = 2,
  // The method needs more than the option "max_memory" allows.
  NSO_TOO_LARGE = 3,
  // A value or subgradient at the start is not finite, or was not written.
  NSO_BAD_START = 4,
  // One of your functions returned other than 0.
  NSO_CALLBACK_FAILED = 5,
  // The checkpoint belongs to another problem, or cannot be read or written.
  NSO_BAD_CHECKPOINT = 6,
  // This run did not produce the numbers asked for.
  NSO_UNAVAILABLE = 7,
  // A defect of nso.
  NSO_INTERNAL = 8,
};
#ifndef __cplusplus
#if __STDC_VERSION__ >= 202311L
typedef enum nso_code nso_code;
#else
typedef int32_t nso_code;
#endif // __STDC_VERSION__ >= 202311L
#endif // __cplusplus

// The best point of a run, and what is known about it.
typedef struct nso_result nso_result;

// An objective with its constraints and options. It can be solved many times.
typedef struct nso_problem nso_problem;

// A run whose caller makes the evaluations.
typedef struct nso_run nso_run;

// Writes f(x) to `f`, and all `n` entries of a subgradient unless that pointer is null.
//
// Write NaN or infinity where f is not defined. Return 0, or another number to end the run. Neither
// an exception nor `longjmp` may leave the function.
typedef int (*nso_function)(size_t n, const double *x, double *f, double *subgradient, void *data);

// Like `nso_function`, with `m` values. Unless it is null, `jacobian` arrives as zeros, and
// `jacobian[i * n + j]` is for the slope of value i along variable j.
typedef int (*nso_vector_function)(size_t n,
                                   const double *x,
                                   size_t m,
                                   double *values,
                                   double *jacobian,
                                   void *data);

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// The library's version, such as "0.1.0".
const char *nso_version(void);

// The cause of this thread's latest failure, in words; empty before the first. It lasts until the
// next.
const char *nso_error_message(void);

// Writes the `count` numbers of this name, such as "x", "f", "success" or "evaluations". The
// message for an unknown name lists them.
nso_code nso_get_numbers(const nso_result *result, const char *name, size_t count, double *numbers);

// Points `*value` at the "status", such as "converged", at its "message" in plain words, or at the
// name of the "method". The string lasts as long as the result.
nso_code nso_get_text(const nso_result *result, const char *name, const char **value);

// Frees a result; null is allowed.
void nso_result_free(nso_result *result);

// Makes a problem in `n` variables. On failure `*problem` is null.
nso_code nso_problem_new(size_t n, nso_problem **problem);

// Frees a problem; null is allowed. Its runs and results stay valid.
void nso_problem_free(nso_problem *problem);

// Makes `function` the objective. If `has_subgradient` is 0, the method works from values alone.
// Every call gets `data`, which may be null.
nso_code nso_set_objective(nso_problem *problem,
                           nso_function function,
                           int has_subgradient,
                           void *data);

// Makes the `loss` of `m` smooth residuals the objective. A loss has a name, such as "l1" or
// "max-abs", and may have a parameter, as in "quantile:0.9".
nso_code nso_set_residuals(nso_problem *problem,
                           const char *loss,
                           size_t m,
                           nso_vector_function function,
                           int has_jacobian,
                           void *data);

// Requires lower <= x <= upper. Use infinity for no bound.
nso_code nso_set_bounds(nso_problem *problem, size_t n, const double *lower, const double *upper);

// Adds the constraint lower <= row * x <= upper. The row has `count` entries in these `columns`,
// which ascend and count from 0. If `columns` is null, it has an entry for every variable.
nso_code nso_add_linear_constraint(nso_problem *problem,
                                   size_t count,
                                   const double *row,
                                   const size_t *columns,
                                   double lower,
                                   double upper);

// Adds the `m` constraints lower <= function(x) <= upper, which may have kinks. Equal limits make
// an equality.
nso_code nso_add_constraints(nso_problem *problem,
                             size_t m,
                             const double *lower,
                             const double *upper,
                             nso_vector_function function,
                             int has_jacobian,
                             void *data);

// Sets "method", an option such as "max_evaluations", or a setting of the method, which lasts until
// that changes. The message for an unknown name lists them. A value out of range fails when a run
// starts.
nso_code nso_set_option(nso_problem *problem, const char *name, const char *value);

// Like `nso_set_option`, for a value of one or more numbers.
nso_code nso_set_numbers(nso_problem *problem,
                         const char *name,
                         size_t count,
                         const double *numbers);

// Keeps the evaluations in the file at `path`, so that the same run made again goes on from them.
// `name` stands for your functions and their data: a file made under another name is refused.
nso_code nso_set_checkpoint(nso_problem *problem, const char *path, const char *name);

// Minimizes from `start`. Your functions are called one at a time, on this thread.
//
// On failure `*result` has the best point so far, or is null if there is none. Free it either way.
nso_code nso_minimize(const nso_problem *problem,
                      size_t n,
                      const double *start,
                      nso_result **result);

// Starts a run that asks you in place of the problem's objective. On failure `*run` is null.
//
// The method has a thread of its own, which calls any nonlinear constraints while you wait in a
// function of the run.
nso_code nso_run_new(const nso_problem *problem,
                     size_t n,
                     const double *start,
                     int has_subgradients,
                     nso_run **run);

// The number of points that wait for an answer; 0 once the run has ended.
nso_code nso_pending(const nso_run *run, size_t *count);

// Writes those points one after another, which takes a `length` of count * n.
nso_code nso_ask(const nso_run *run, size_t length, double *points);

// Gives a value for each point, and waits for the next points. The `subgradients` lie as the
// points do; in a run without them, `length` is 0. For a point that failed, tell NaN.
nso_code nso_tell(nso_run *run,
                  size_t count,
                  const double *values,
                  size_t length,
                  const double *subgradients);

// Ends the run at any time, and gives its result or its failure as `nso_minimize` does. The run
// can then only be freed.
nso_code nso_finish(nso_run *run, nso_result **result);

// Frees a run, finished or not; null is allowed.
void nso_run_free(nso_run *run);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* NSO_H */
