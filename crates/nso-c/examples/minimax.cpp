// Places a depot so that the farthest town is nearest, within a circle and on one side of a line.
#include <nso.h>

#include <array>
#include <cmath>
#include <iostream>
#include <memory>
#include <stdexcept>
#include <vector>

using Point = std::array<double, 2>;

static void check(nso_code code) {
    if (code != NSO_OK) throw std::runtime_error(nso_error_message());
}

// No exception may leave a callback. Where one can arise, catch it and return 1.
static int squared_distances(size_t n, const double *x, size_t m, double *values, double *jacobian,
                             void *data) noexcept {
    const auto &towns = *static_cast<const std::vector<Point> *>(data);
    for (size_t i = 0; i < m; i++) {
        values[i] = 0;
        for (size_t j = 0; j < n; j++) {
            double offset = x[j] - towns[i][j];
            values[i] += offset * offset;
            jacobian[i * n + j] = 2 * offset;
        }
    }
    return 0;
}

int main() try {
    std::vector<Point> towns{{6, 8}, {3, 4}, {5, 2}};
    nso_problem *problem;
    check(nso_problem_new(2, &problem));
    std::unique_ptr<nso_problem, decltype(&nso_problem_free)> problem_owner(problem, nso_problem_free);
    check(nso_set_residuals(problem, "max", towns.size(), squared_distances, 1, &towns));

    auto square = [](size_t, const double *x, size_t, double *value, double *, void *) {
        *value = x[0] * x[0] + x[1] * x[1];
        return 0;
    };
    double lower = -INFINITY, upper = 25, row[] = {1, -1};
    check(nso_add_constraints(problem, 1, &lower, &upper, square, 0, nullptr));  // 0: no Jacobian
    check(nso_add_linear_constraint(problem, 2, row, nullptr, 1, INFINITY));

    Point x{0, 0};
    nso_result *result;
    nso_code code = nso_minimize(problem, x.size(), x.data(), &result);
    // A failed run may have a result too.
    std::unique_ptr<nso_result, decltype(&nso_result_free)> result_owner(result, nso_result_free);
    check(code);

    auto number = [&](const char *name) {
        double value;
        check(nso_get_numbers(result, name, 1, &value));
        return value;
    };
    const char *status;
    check(nso_get_text(result, "status", &status));
    check(nso_get_numbers(result, "x", x.size(), x.data()));
    std::cout.precision(17);
    std::cout << status << " after " << number("evaluations") << " evaluations\n"
              << "f = " << number("f") << " at " << x[0] << ' ' << x[1] << '\n'
              << "prices " << number("nonlinear_multipliers") << ' ' << number("linear_multipliers") << '\n';
} catch (const std::exception &error) {
    std::cerr << error.what() << '\n';
    return 1;
}
