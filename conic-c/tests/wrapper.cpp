// The Eigen wrapper takes expressions and any sparse storage, and throws what the library refuses.
#include <conic_unfold.hpp>
#include <iostream>

namespace cu = conic_unfold;
using Eigen::VectorXd;

#define CHECK(condition) \
    if (!(condition)) return std::cerr << "line " << __LINE__ << ": " #condition "\n", 1

template <class Call>
bool refuses(Call call, const std::string& cause) {
    try {
        call();
    } catch (const cu::Error& error) {
        return error.code == CONIC_UNFOLD_CODE_INVALID && error.what() == cause;
    }
    return false;
}

int main() {
    cu::Matrix P(2, 2);
    for (int i : {0, 1}) P.insert(i, i) = 1;
    CHECK(!P.isCompressed());
    Eigen::SparseMatrix<double, Eigen::RowMajor> A(1, 2);
    for (int j : {0, 1}) A.insert(0, j) = 1;
    const Eigen::Vector2d target(3, 4);
    const VectorXd five = VectorXd::Constant(1, 5);
    cu::Settings settings;
    settings.set("eps", 1e-8).set("linear_solver", "direct");

    cu::Solver qp = cu::Solver::qp(cu::Data().P(P).q(-target).A(A).u(five), settings);
    CHECK((qp.solve().x() - Eigen::Vector2d(2, 3)).norm() < 1e-5);
    const cu::Gradient gradient = qp.adjoint(Eigen::Vector2d(1, 0));
    CHECK(gradient.exact() && std::abs(gradient.u()[0] - 0.5) < 1e-5);
    CHECK(std::abs(gradient.A().coeff(0, 0) + 1.5) < 1e-5);

    // An empty vector or matrix is a part of the wrong size, and not one that is left out.
    const VectorXd empty;
    const auto without_u = [&] { cu::Solver::qp(cu::Data().P(P).q(target).A(A).u(empty)); };
    const auto without_lb = [&] { cu::Solver::qp(cu::Data().P(P).q(target).lb(empty)); };
    CHECK(refuses(without_u, "the length of u is 0, but should be 1"));
    CHECK(refuses(without_lb, "the length of lb is 0, but should be 2"));
    CHECK(refuses([&] { qp.update(cu::Data().u(empty)); }, "the length of u is 0, but should be 1"));
    CHECK(refuses([&] { qp.update(cu::Data().A(cu::Matrix())); },
                  "the number of rows of A is 0, but should be 1"));
    CHECK(cu::Solver::qp(cu::Data().P(P).q(target).A(cu::Matrix(0, 2)).u(empty)).solve().solved());

    qp.update(cu::Data().l(five + five).u(five + five).ub(target + target));
    qp.warm_start(target);
    const cu::Solution answer = qp.solve();
    CHECK(answer.solved() && std::abs(answer.y()[0] + 1.5) < 1e-5 && answer.w().norm() < 1e-5);

    cu::Solver conic = cu::Solver::conic(cu::Data().P(P).q(-target).A(A).b(five),
                                         {{CONIC_UNFOLD_CONE_KIND_ZERO, 1, 0}}, settings);
    CHECK(std::abs(conic.solve().z()[0] - 1) < 1e-5);
    conic.cold_start();
    conic.set_limits(0);
    CHECK(conic.solve()->status == CONIC_UNFOLD_STATUS_ITERATION_LIMIT);
    CHECK(refuses([&] { conic.update(cu::Data().q(five)); }, "the length of q is 1, but should be 2"));
}
