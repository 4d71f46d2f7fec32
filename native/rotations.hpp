// Many rotations at once, as rotation vectors and as matrices. GTSAM takes a call for each.
#pragma once

#include "frames.hpp"

struct Quaternion {
  double w;
  Vector v;

  static Quaternion of(Vector turn) {
    double angle = turn.length();
    return {std::cos(angle / 2), turn * (angle > 0 ? std::sin(angle / 2) / angle : 0.5)};
  }

  // By Shepperd's method, which starts from the largest component. Its length is not one.
  static Quaternion of(const double* m) {
    double trace = m[0] + m[4] + m[8], largest = std::max({trace, m[0], m[4], m[8]});
    double own = 1 + 2 * largest - trace;
    Vector odd{m[7] - m[5], m[2] - m[6], m[3] - m[1]}, even{m[7] + m[5], m[2] + m[6], m[3] + m[1]};
    if (largest == m[0]) return {odd.x, {own, even.z, even.y}};
    if (largest == m[4]) return {odd.y, {even.z, own, even.x}};
    if (largest == m[8]) return {odd.z, {even.y, even.x, own}};
    return {own, odd};
  }

  Quaternion operator*(Quaternion b) const {
    return {w * b.w - v.dot(b.v), b.v * w + v * b.w + v.cross(b.v)};
  }

  Vector rotated(Vector x) const { return x + v.cross(v.cross(x) + x * w) * 2; }

  Vector turn() const {
    double size = v.length();
    return size > 0 ? v * (std::copysign(2 * std::atan2(size, std::abs(w)), w) / size) : v;
  }
};

inline Floats rotation_matrices(Floats vectors) {
  auto found = Floats::zeros({vectors.rows(), 3, 3});
  for (Index i = 0; i < vectors.rows(); ++i) {
    auto back = Quaternion::of(Vector::at(vectors.row(i, 3)) * -1);
    Axes{back.rotated({1, 0, 0}), back.rotated({0, 1, 0}), back.rotated({0, 0, 1})}.store(
        found.row(i, 9));
  }
  return found;
}

inline Floats rotation_vectors(Floats matrices) {
  auto found = Floats::zeros({matrices.rows(), 3});
  for (Index i = 0; i < matrices.rows(); ++i) {
    Quaternion::of(matrices.row(i, 9)).turn().store(found.row(i, 3));
  }
  return found;
}

// Returns the rotation vectors of each `first` turn followed by its `second`, about fixed axes.
inline Floats turned_further(Floats first, Floats second) {
  auto found = Floats::zeros({first.rows(), 3});
  for (Index i = 0; i < first.rows(); ++i) {
    auto of = [&](const Floats& each) { return Quaternion::of(Vector::at(each.row(i, 3))); };
    (of(second) * of(first)).turn().store(found.row(i, 3));
  }
  return found;
}

// Returns the rotation vectors of a roll, then a pitch and then a yaw, about fixed axes.
inline Floats euler_turns(Floats roll, Floats pitch, Floats yaw) {
  auto found = Floats::zeros({roll.size(), 3});
  for (Index i = 0; i < roll.size(); ++i) {
    auto tilt = Quaternion::of(Vector{0, pitch[i], 0}) * Quaternion::of(Vector{roll[i], 0, 0});
    (Quaternion::of(Vector{0, 0, yaw[i]}) * tilt).turn().store(found.row(i, 3));
  }
  return found;
}
