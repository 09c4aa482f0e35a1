// Model predictive control of a chain of masses that random forces keep shaking.
//
//     mpc --seed 1 --record problems
//     unfold train --data problems --runs --out policy.json
//     mpc --policy policy.json
#include <algorithm>
#include <chrono>
#include <conic_unfold.hpp>
#include <iostream>
#include <random>

namespace cu = conic_unfold;
using Eigen::MatrixXd;
using Eigen::VectorXd;

constexpr int masses = 6, states = 2 * masses, inputs = 3, horizon = 20;
constexpr int stage = inputs + states;
constexpr double dt = 0.25, max_force = 0.5, max_offset = 4.0;

// The next state is `A * state + B * input`. A state is the offsets, then the velocities.
struct Plant {
    MatrixXd A = MatrixXd::Identity(states, states), B = MatrixXd::Zero(states, inputs);

    Plant() {
        for (int i = 0; i < masses; ++i) {
            A(masses + i, i) = -2 * dt;
            if (i > 0) A(masses + i, i - 1) = A(masses + i - 1, i) = dt;
            B(masses + i, i / 2) = i % 2 ? -dt : dt;
        }
        // The offsets move with the new velocities, which keeps the energy bounded.
        A.topRows(masses) += dt * A.bottomRows(masses);
        B.topRows(masses) = dt * B.bottomRows(masses);
    }
};

// The variables are each stage's input and next state. The rows are the dynamics, and only the
// first stage's right-hand side depends on the present state.
cu::Solver make_controller(const Plant& plant, const cu::Settings& settings) {
    MatrixXd dynamics = MatrixXd::Zero(horizon * states, horizon * stage);
    VectorXd weight(stage), bound(stage);
    weight << VectorXd::Constant(inputs, 0.1), VectorXd::Ones(states);
    bound << VectorXd::Constant(inputs, max_force), VectorXd::Constant(masses, max_offset),
        VectorXd::Constant(masses, std::numeric_limits<double>::infinity());
    for (int k = 0; k < horizon; ++k) {
        dynamics.block(k * states, k * stage, states, inputs) = -plant.B;
        dynamics.block(k * states, k * stage + inputs, states, states).setIdentity();
        if (k > 0) dynamics.block(k * states, k * stage - states, states, states) = -plant.A;
    }
    const MatrixXd cost = VectorXd(weight.replicate(horizon, 1)).asDiagonal();
    const VectorXd q = VectorXd::Zero(cost.rows()), zero = VectorXd::Zero(dynamics.rows());
    const VectorXd bounds = bound.replicate(horizon, 1);
    const cu::Matrix P = cost.sparseView(), A = dynamics.sparseView();
    return cu::Solver::qp(cu::Data().P(P).q(q).A(A).l(zero).u(zero).lb(-bounds).ub(bounds),
                          settings);
}

void control(const cu::Settings& settings, int ticks, unsigned seed) {
    const Plant plant;
    cu::Solver solver = make_controller(plant, settings);
    std::mt19937 random(seed);
    std::uniform_real_distribution<double> shake(-0.25, 0.25);
    VectorXd state = VectorXd::Zero(states), right = VectorXd::Zero(horizon * states);
    double total = 0, worst = 0, cost = 0;
    for (int tick = 0; tick < ticks; ++tick) {
        for (int i = masses; i < states; ++i) state[i] += shake(random);
        right.head(states).noalias() = plant.A * state;

        const auto start = std::chrono::steady_clock::now();
        solver.update(cu::Data().l(right).u(right));
        const cu::Solution solution = solver.solve();
        const std::chrono::duration<double, std::micro> time =
            std::chrono::steady_clock::now() - start;

        if (!solution.solved()) throw std::runtime_error(solution->status_name);
        state = right.head(states) + plant.B * solution.x().head(inputs);
        cost += state.squaredNorm() / ticks;
        // The first solve has no answer to start from.
        if (tick == 0) continue;
        total += time.count();
        worst = std::max(worst, time.count());
    }
    std::cout << "mean tick " << total / std::max(ticks - 1, 1) << " us, worst tick " << worst
              << " us, mean squared state " << cost << ", recorded " << solver.recorded() << "\n";
}

int main(int count, char** arguments) try {
    cu::Settings settings;
    settings.set("threads", 1);
    int ticks = 200, seed = 0;
    for (int i = 1; i < count; i += 2) {
        const std::string flag = i + 1 < count ? arguments[i] : "";
        if (flag == "--record") settings.set("record", arguments[i + 1]);
        else if (flag == "--policy") settings.load_policy(arguments[i + 1]);
        else if (flag == "--ticks") ticks = std::max(1, std::stoi(arguments[i + 1]));
        else if (flag == "--seed") seed = std::stoi(arguments[i + 1]);
        else throw std::runtime_error("usage: [--record DIR] [--policy FILE] [--ticks N] [--seed S]");
    }
    control(settings, ticks, unsigned(seed));
} catch (const std::exception& error) {
    std::cerr << "mpc: " << error.what() << "\n";
    return 1;
}
