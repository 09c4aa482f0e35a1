// The Eigen wrapper takes expressions and any sparse storage, and throws what the library refuses.
#include <conic_unfold.hpp>
#include <iostream>

namespace cu = conic_unfold;
using Eigen::VectorXd;

#define CHECK(condition) \
    if (!(condition)) return std::cerr << "line " << __LINE__ << ": " #condition "\n", 1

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
    try {
        conic.update(cu::Data().q(five));
    } catch (const cu::Error& error) {
        CHECK(error.code == CONIC_UNFOLD_CODE_INVALID);
        CHECK(std::string(error.what()) == "the length of q is 1, but should be 2");
        return 0;
    }
    CHECK(!"a short q was taken");
}
