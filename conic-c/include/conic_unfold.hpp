// A C++17 wrapper of conic_unfold.h for Eigen's matrices. The manual is docs/c.md.
#ifndef CONIC_UNFOLD_HPP
#define CONIC_UNFOLD_HPP

#include <Eigen/Core>
#include <Eigen/SparseCore>
#include <limits>
#include <memory>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

#include "conic_unfold.h"

namespace conic_unfold {

using Cone = conic_unfold_cone;
using Matrix = Eigen::SparseMatrix<double>;
using MatrixView = Eigen::Map<const Matrix>;
using VectorRef = Eigen::Ref<const Eigen::VectorXd>;
using VectorView = Eigen::Map<const Eigen::VectorXd>;

// What every call throws when it is refused.
class Error : public std::runtime_error {
public:
    explicit Error(conic_unfold_code failure)
        : std::runtime_error(conic_unfold_error_message()), code(failure) {}
    conic_unfold_code code;
};

namespace detail {

inline void check(conic_unfold_code code) {
    if (code != CONIC_UNFOLD_CODE_OK) throw Error(code);
}

inline conic_unfold_vector vector(const VectorRef& v) { return {v.data(), size_t(v.size())}; }

inline VectorView view(conic_unfold_vector v) { return {v.values, Eigen::Index(v.length)}; }

inline MatrixView view(const conic_unfold_matrix& m) {
    return {Eigen::Index(m.rows), Eigen::Index(m.columns), Eigen::Index(m.nonzeros),
            m.starts,             m.indices,               m.values};
}

struct Free {
    void operator()(conic_unfold_settings* settings) const { conic_unfold_settings_free(settings); }
    void operator()(conic_unfold_solver* solver) const { conic_unfold_free(solver); }
};

}  // namespace detail

// Names the parts of a problem: `solver.update(Data().q(q).l(l).u(u))`.
//
// It refers to its arguments, and to temporaries that Eigen makes of expressions. So it is built
// inside the call that takes it, and one that is kept in a variable is not accepted.
class Data {
public:
    Data() = default;
    Data(Data&&) = delete;

    Data&& P(const Matrix& value) && { return set(raw.P, value, packed_p); }
    Data&& A(const Matrix& value) && { return set(raw.A, value, packed_a); }
    Data&& q(const VectorRef& value) && { return set(raw.q, value); }
    Data&& b(const VectorRef& value) && { return set(raw.b, value); }
    Data&& l(const VectorRef& value) && { return set(raw.l, value); }
    Data&& u(const VectorRef& value) && { return set(raw.u, value); }
    Data&& lb(const VectorRef& value) && { return set(raw.lb, value); }
    Data&& ub(const VectorRef& value) && { return set(raw.ub, value); }

private:
    friend class Solver;

    Data&& set(conic_unfold_vector& part, const VectorRef& value) {
        // An empty Eigen vector has a null pointer, which in C means that the part is not given.
        static const double nothing = 0;
        part = {value.size() ? value.data() : &nothing, size_t(value.size())};
        return std::move(*this);
    }

    Data&& set(conic_unfold_matrix& part, const Matrix& value, std::unique_ptr<Matrix>& packed) {
        if (!value.isCompressed()) {
            packed = std::make_unique<Matrix>(value);
            packed->makeCompressed();
        }
        const Matrix& m = value.isCompressed() ? value : *packed;
        part = {size_t(m.rows()),  size_t(m.cols()),  size_t(m.nonZeros()),
                m.outerIndexPtr(), m.innerIndexPtr(), m.valuePtr()};
        return std::move(*this);
    }

    conic_unfold_data raw{};
    // Pointers, because even an empty Eigen matrix allocates.
    std::unique_ptr<Matrix> packed_p, packed_a;
};

// The choices that a solver is made with: `Settings().set("eps", 1e-4).load_policy("policy.json")`.
class Settings {
public:
    Settings& set(const std::string& name, double value) {
        return after(conic_unfold_settings_set(handle.get(), name.c_str(), value));
    }
    Settings& set(const std::string& name, const std::string& value) {
        return after(conic_unfold_settings_set_text(handle.get(), name.c_str(), value.c_str()));
    }
    Settings& load_policy(const std::string& file) {
        return after(conic_unfold_settings_load_policy(handle.get(), file.c_str()));
    }
    Settings& parse_policy(std::string_view text) {
        return after(conic_unfold_settings_parse_policy(handle.get(), text.data(), text.size()));
    }

private:
    friend class Solver;

    Settings& after(conic_unfold_code code) {
        detail::check(code);
        return *this;
    }

    std::unique_ptr<conic_unfold_settings, detail::Free> handle{conic_unfold_settings_new()};
};

// A view of a solver's last answer. It lasts until that solver's next solve or its end.
class Solution {
public:
    explicit Solution(const conic_unfold_solution& solution) : raw(&solution) {}

    bool solved() const { return raw->status == CONIC_UNFOLD_STATUS_SOLVED; }
    VectorView x() const { return detail::view(raw->x); }
    VectorView s() const { return detail::view(raw->s); }
    VectorView z() const { return detail::view(raw->z); }
    VectorView y() const { return detail::view(raw->y); }
    VectorView w() const { return detail::view(raw->w); }
    // The other fields, as in `solution->objective`.
    const conic_unfold_solution* operator->() const { return raw; }

private:
    const conic_unfold_solution* raw;
};

// A view of a solver's last gradient. It lasts until that solver's next adjoint or its end.
class Gradient {
public:
    explicit Gradient(const conic_unfold_gradient& gradient) : raw(&gradient) {}

    bool exact() const { return raw->quality == CONIC_UNFOLD_QUALITY_EXACT; }
    MatrixView P() const { return detail::view(raw->data.P); }
    MatrixView A() const { return detail::view(raw->data.A); }
    VectorView q() const { return detail::view(raw->data.q); }
    VectorView b() const { return detail::view(raw->data.b); }
    VectorView l() const { return detail::view(raw->data.l); }
    VectorView u() const { return detail::view(raw->data.u); }
    VectorView lb() const { return detail::view(raw->data.lb); }
    VectorView ub() const { return detail::view(raw->data.ub); }
    const conic_unfold_gradient* operator->() const { return raw; }

private:
    const conic_unfold_gradient* raw;
};

// A problem that is set up for solving. Each method is the C function of its name.
class Solver {
public:
    static Solver conic(Data&& data, const std::vector<Cone>& cones, const Settings& settings = {}) {
        conic_unfold_solver* made = nullptr;
        const conic_unfold_settings* chosen = settings.handle.get();
        detail::check(conic_unfold_new(&data.raw, cones.data(), cones.size(), chosen, &made));
        return Solver(made);
    }

    static Solver qp(Data&& data, const Settings& settings = {}) {
        conic_unfold_solver* made = nullptr;
        detail::check(conic_unfold_new_qp(&data.raw, settings.handle.get(), &made));
        return Solver(made);
    }

    void update(Data&& data) { detail::check(conic_unfold_update(handle.get(), &data.raw)); }

    Solution solve() {
        const conic_unfold_solution* solution = nullptr;
        detail::check(conic_unfold_solve(handle.get(), &solution));
        return Solution(*solution);
    }

    Gradient adjoint(const VectorRef& dx, const VectorRef& ds_or_dy = Eigen::VectorXd(),
                     const VectorRef& dz_or_dw = Eigen::VectorXd(), double smoothing = 0) {
        const conic_unfold_gradient* gradient = nullptr;
        detail::check(conic_unfold_adjoint(handle.get(), detail::vector(dx), detail::vector(ds_or_dy),
                                           detail::vector(dz_or_dw), smoothing, &gradient));
        return Gradient(*gradient);
    }

    void warm_start(const VectorRef& x, const VectorRef& s_or_y = Eigen::VectorXd(),
                    const VectorRef& z_or_w = Eigen::VectorXd()) {
        detail::check(conic_unfold_warm_start(handle.get(), detail::vector(x),
                                              detail::vector(s_or_y), detail::vector(z_or_w)));
    }

    void cold_start() { detail::check(conic_unfold_cold_start(handle.get())); }

    void set_tolerance(double eps_abs, double eps_rel) {
        detail::check(conic_unfold_set_tolerance(handle.get(), eps_abs, eps_rel));
    }

    void set_limits(size_t max_iter, double time_limit = std::numeric_limits<double>::infinity()) {
        detail::check(conic_unfold_set_limits(handle.get(), max_iter, time_limit));
    }

    // Throws if a bad folder or a full disk has ended the recording.
    size_t recorded() const {
        size_t count = 0;
        detail::check(conic_unfold_recorded(handle.get(), &count));
        return count;
    }

private:
    explicit Solver(conic_unfold_solver* made) : handle(made) {}

    std::unique_ptr<conic_unfold_solver, detail::Free> handle;
};

}  // namespace conic_unfold

#endif  // CONIC_UNFOLD_HPP
