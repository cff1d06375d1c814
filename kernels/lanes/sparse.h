// L D L' of a sparse matrix whose unknowns come in blocks of two sizes: a vertex's, and those inside a side.
//
// skeleton.py lays it out. A block's panel is row-major: its own rows, then the rows below. The diagonal holds 1/D,
// which is zero for an unknown that is held.
#pragma once

struct Block {
  int first, size, below, panel, rows;
};

// SIDE is the larger size, or 0 if that is known only at run time.
template <int SIDE>
struct Sparse {
  static constexpr int ROOM = SIDE ? SIDE : HIGHEST_ORDER - 1;
  int count, unknowns, entries;
  const Block* blocks;
  const int *rows, *block_of;

  INLINE explicit Sparse(Reader& plan) {
    count = plan.number(), unknowns = plan.number(), entries = plan.number();
    blocks = (const Block*)plan.array(), rows = plan.array(), block_of = plan.array();
  }

  // Subtract the source's part from the target, whose rows start at the source's row `start`.
  template <int FROM, int TO>
  INLINE void update(Array f, const Block& source, const Real* d, const Block& target, int start) const {
    const int m = FROM ? FROM : source.size, n = TO ? TO : target.size;
    const Array l = f + source.panel + m * m;
    const int *mine = rows + source.rows, *theirs = rows + target.rows;
    Real scaled[TO ? TO : ROOM][FROM ? FROM : ROOM];
    for (int j = 0; j < n; ++j)
      for (int k = 0; k < m; ++k) scaled[j][k] = -l[(start + j) * m + k] * d[k];
    for (int i = start, at = 0; i < source.below; ++i, ++at) {
      if (at >= n)
        while (theirs[at - n] != mine[i]) ++at;
      const Array to = f + target.panel + (long long)at * n;
      Real row[FROM ? FROM : ROOM];
      for (int k = 0; k < m; ++k) row[k] = l[i * m + k];
      for (int j = 0; j < n; ++j) {
        Real sum = to[j];
        for (int k = 0; k < m; ++k) sum = mad(row[k], scaled[j][k], sum);
        to[j] = sum;
      }
    }
  }

  template <int SIZE>
  INLINE void eliminate(Array f, const Block& b, const int* held) const {
    const int m = SIZE ? SIZE : b.size;
    const Array l = f + b.panel;
    Real d[SIZE ? SIZE : ROOM] = {}, u[SIZE ? SIZE : ROOM] = {};
    for (int i = 0; i < m + b.below; ++i) {
      for (int j = 0; j < m; ++j) {
        if (j > i) break;
        Real sum = l[i * m + j];
        for (int k = 0; k < j; ++k) sum = mad(-u[k], l[j * m + k], sum);
        if (j < i)
          u[j] = sum, l[i * m + j] = sum * l[j * m + j];
        else
          d[j] = magnitude(sum), l[j * m + j] = held[b.first + j] ? spread(0) : inverse_pivot(sum);
      }
    }
    for (int start = 0; start < b.below;) {
      const Block& target = blocks[block_of[rows[b.rows + start]]];
      if (target.size == 1)
        update<SIZE, 1>(f, b, d, target, start);
      else
        update<SIZE, SIDE>(f, b, d, target, start);
      start += target.size;
    }
  }

  ROUTINE void factor(Array f, const int* held) const {
    for (int k = 0; k < count; ++k)
      if (blocks[k].size == 1)
        eliminate<1>(f, blocks[k], held);
      else
        eliminate<SIDE>(f, blocks[k], held);
  }

  template <int SIZE>
  INLINE void forward(Array f, const Block& b, Array x, Real& energy) const {
    const int m = SIZE ? SIZE : b.size;
    const Array l = f + b.panel;
    Real y[SIZE ? SIZE : ROOM];
    for (int j = 0; j < m; ++j) {
      y[j] = -x[b.first + j];
      for (int k = 0; k < j; ++k) y[j] = mad(-l[j * m + k], y[k], y[j]);
      const Real scaled = -y[j] * l[j * m + j];
      x[b.first + j] = scaled, energy = mad(-y[j], scaled, energy);
    }
    for (int i = 0; i < b.below; ++i) {
      Real sum = x[rows[b.rows + i]];
      for (int k = 0; k < m; ++k) sum = mad(l[(m + i) * m + k], y[k], sum);
      x[rows[b.rows + i]] = sum;
    }
  }

  // x becomes inv(L D) x. Returns x' inv(L D L') x.
  ROUTINE Real forward(Array f, Array x) const {
    Real energy = {};
    for (int k = 0; k < count; ++k)
      if (blocks[k].size == 1)
        forward<1>(f, blocks[k], x, energy);
      else
        forward<SIDE>(f, blocks[k], x, energy);
    return energy;
  }

  template <int SIZE>
  INLINE void backward(Array f, const Block& b, Array x) const {
    const int m = SIZE ? SIZE : b.size;
    const Array l = f + b.panel;
    Real y[SIZE ? SIZE : ROOM];
    for (int j = 0; j < m; ++j) y[j] = x[b.first + j];
    for (int i = b.below - 1; i >= 0; --i) {
      const Real known = -x[rows[b.rows + i]];
      for (int k = 0; k < m; ++k) y[k] = mad(l[(m + i) * m + k], known, y[k]);
    }
    for (int j = m - 1; j >= 0; --j) {
      x[b.first + j] = y[j];
      for (int k = 0; k < j; ++k) y[k] = mad(-l[j * m + k], y[j], y[k]);
    }
  }

  // x becomes inv(L') x.
  ROUTINE void backward(Array f, Array x) const {
    for (int k = count - 1; k >= 0; --k)
      if (blocks[k].size == 1)
        backward<1>(f, blocks[k], x);
      else
        backward<SIDE>(f, blocks[k], x);
  }
};
