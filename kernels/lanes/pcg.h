// Preconditioned conjugate gradients on the true residual, for SYSTEMS right-hand sides in every lane.
//
// The preconditioner M is a factor of the matrix itself, spoilt only by round-off, so x = M b is the start and one
// check is the usual cost. The residual is sqrt(r'Mr / b'Mb). A lane that has converged is frozen, so its answer does
// not depend on its neighbours. The problem provides:
//   least_scale(k)      what stands for b'Mb where b is only round-off
//   reduce(start, rz)   form r = b - A x (x = 0 at the start), run the forward half of M on it, and give r'Mr
//   direct(beta, fresh) finish z = M r, and set p = z + beta p, or p = z if fresh
//   curvature(pAp)
//   advance(alpha, start)   x += alpha p where alpha is not zero; x = p at the start
#pragma once

constexpr int MOST_STEPS = 60;
// Round-off puts a floor under the true residual of a slender model. Under this, a step that gains little is the last.
constexpr double FLOOR = 1e-5;

struct Convergence {
  Real steps, residual;
};

template <int SYSTEMS, class Problem>
INLINE Convergence pcg(const Group& group, Problem& problem, double tolerance) {
  Real scale[SYSTEMS], rz[SYSTEMS], before[SYSTEMS], beta[SYSTEMS], alpha[SYSTEMS], steps = spread(1);
  Mask active[SYSTEMS];
  for (int step = 0; step <= MOST_STEPS; ++step) {
    problem.reduce(step == 0, rz);
    Mask going = steps < 0;
    for (int k = 0; k < SYSTEMS; ++k) {
      if (step == 0) {
        scale[k] = larger(rz[k], problem.least_scale(k)), before[k] = rz[k], active[k] = steps > 0;
      } else {
        const Mask stalled = (rz[k] > 0.5 * before[k]) & (rz[k] < FLOOR * FLOOR * scale[k]);
        active[k] = active[k] & (rz[k] > tolerance * tolerance * scale[k]) & !stalled;
      }
      beta[k] = active[k] ? rz[k] / before[k] : spread(0), before[k] = rz[k], going = going | active[k];
    }
    if (step == MOST_STEPS || !group.any_lane(going)) break;
    problem.direct(beta, step <= 1);
    if (step) {
      problem.curvature(alpha);
      for (int k = 0; k < SYSTEMS; ++k) {
        active[k] = active[k] & (alpha[k] > 0);  // A is not positive definite: stop, and keep the residual as it is
        alpha[k] = active[k] ? rz[k] / alpha[k] : spread(0);
      }
      steps = going ? steps + 1 : steps;
    }
    problem.advance(alpha, step == 0);
  }
  Real worst = {};
  for (int k = 0; k < SYSTEMS; ++k) {
    const Real ratio = magnitude(rz[k] / scale[k]);
    worst = (ratio > worst) | (ratio != ratio) ? ratio : worst;
  }
  return {steps, root(worst)};
}

// 1 / |pivot|. The sign is dropped so that M is positive definite and r'Mr is a norm, in which no two parts of the
// residual cancel. The residual comes from A itself and not from the factor, so a negative pivot hides no wrong result:
//   - If A = L D L' has a negative pivot, M A has the eigenvalues 1 and -1. The error of x = M b is all where it is -1,
//     so the first p'Ap is negative. `pcg` stops there, and the residual, twice that part of b, fails the case.
//   - If A is positive and round-off made the pivot negative, M is only a poor preconditioner for one soft mode. The
//     load on that mode stays in the residual until the steps have solved for it.
//   - A pivot of zero or NaN gives a residual of NaN, which fails the case.
INLINE Real inverse_pivot(Real pivot) { return 1 / magnitude(pivot); }
