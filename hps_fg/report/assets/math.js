// Vectors and xyzw quaternions as plain arrays; 4x4 matrices by columns, as WebGL takes them.

const add = (a, b) => a.map((value, i) => value + b[i]);
const subtract = (a, b) => a.map((value, i) => value - b[i]);
const scale = (a, factor) => a.map((value) => value * factor);
const dot = (a, b) => a.reduce((sum, value, i) => sum + value * b[i], 0);
const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
const unit = (a) => scale(a, 1 / (Math.hypot(...a) || 1));
const mix = (a, b, share) => a.map((value, i) => value + (b[i] - value) * share);
const triple = (values, row) => [values[3 * row], values[3 * row + 1], values[3 * row + 2]];

function quaternionOf(rotationVector) {
  const half = Math.hypot(...rotationVector) / 2;
  return [...scale(unit(rotationVector), Math.sin(half)), Math.cos(half)];
}

function compose(a, b) {
  const u = a.slice(0, 3), v = b.slice(0, 3);
  return [...add(add(scale(v, a[3]), scale(u, b[3])), cross(u, v)), a[3] * b[3] - dot(u, v)];
}

function turn(quaternion, vector) {
  const twice = scale(cross(quaternion, vector), 2);
  return add(add(vector, scale(twice, quaternion[3])), cross(quaternion, twice));
}

function rigidMatrix(quaternion, position) {
  const columns = [[1, 0, 0], [0, 1, 0], [0, 0, 1]].flatMap((axis) => [...turn(quaternion, axis), 0]);
  return [...columns, ...position, 1];
}

function viewMatrix(eye, forward, up) {
  const right = unit(cross(forward, up)), axes = [right, cross(right, forward), scale(forward, -1)];
  const columns = [0, 1, 2].flatMap((i) => [...axes.map((axis) => axis[i]), 0]);
  return [...columns, ...axes.map((axis) => -dot(axis, eye)), 1];
}

// `focal` is the focal length over half the picture's height. There is no far plane.
const lensMatrix = (focal, aspect, near) => [focal / aspect, 0, 0, 0, 0, focal, 0, 0, 0, 0, -1, -1, 0, 0, -2 * near, 0];
