// Where the actors, the camera and the objects are at a given time.

const positionAt = (values, { before, after, share }) => mix(triple(values, before), triple(values, after), share);

// From stored rotation vectors, `width` of them in each row.
function rotationAt(take, values, { before, after, share }, width = 1, column = 0) {
  const read = (row) => quaternionOf(scale(triple(values, row * width + column), take.angleStep));
  const from = read(before), to = read(after);
  return unit(mix(from, dot(from, to) < 0 ? scale(to, -1) : to, share));
}

const CONTACT_JOINTS = [7, 10, 8, 11, 0]; // left heel, left toe, right heel, right toe, seat

const isThere = (actor, time) => actor.stays.some(([start, end]) => time >= start - 1e-3 && time <= end + 1e-3);

const doubtAt = (actor, time) => actor.track?.untrusted.find(([start, end]) => time >= start && time <= end);
const pathOf = (actor) => actor.track?.camera ?? actor.frames.pelvis;

// The first and the last row of the actor's frames in each stay.
function staysOf({ stays, frames: { times } }) {
  return stays.map(([start, end]) => [rowAt(times, start - 1e-6) + (times[0] < start ? 1 : 0), rowAt(times, end)]);
}

// Outside their stays, an actor holds the nearest pose and is not `there`.
function poseAt(take, actor, time) {
  const place = bracket(actor.frames.times, time);
  const body = actor.body ? bodyAt(take, actor, place) : { facing: [1, 0, 0] };
  const pose = { actor, time, place, there: isThere(actor, time), pelvis: positionAt(actor.frames.pelvis, place), ...body };
  return { ...pose, points: actor.skeleton.points ? keypointsAt(actor.skeleton, time) : body.joints };
}

// An unknown joint is NaN.
function keypointsAt({ times, points, names }, time) {
  const { before, after, share } = bracket(times, time);
  const read = (row, joint) => triple(points, row * names.length + joint);
  return names.map((_, joint) => (share < 1e-3 ? read(before, joint) : mix(read(before, joint), read(after, joint), share)));
}

// A joint's uncertainty in metres and the number of cameras that see it, where the actor has them.
function qualityAt(take, { skeleton, frames }, time, joint) {
  const cell = rowAt(skeleton.times ?? frames.times, time + 1e-6) * skeleton.names.length + joint;
  const code = skeleton.sigmas?.[cell], [least, step] = take.sigmaCode;
  return { sigma: code < 255 ? least * step ** code : undefined, views: skeleton.views?.[cell] };
}

function bodyAt(take, { frames, body }, place) {
  const rotations = [], joints = [], bones = [];
  body.parents.forEach((parent, joint) => {
    const local = rotationAt(take, frames.poses, place, body.parents.length, joint), rest = body.joints[joint];
    rotations.push(joint ? compose(rotations[parent], local) : local);
    joints.push(joint
      ? add(joints[parent], turn(rotations[parent], subtract(rest, body.joints[parent])))
      : positionAt(frames.pelvis, place));
    bones.push(...rigidMatrix(rotations[joint], subtract(joints[joint], turn(rotations[joint], rest))));
  });
  const touching = body.parents.map(() => 0);
  CONTACT_JOINTS.forEach((joint, bit) => { touching[joint] = (frames.contacts[place.before] >> bit) & 1; });
  return { joints, bones, touching, facing: turn(rotations[0], [0, 0, 1]) };
}

function objectMatrixAt(take, object, time) {
  const place = bracket(object.times, time);
  return rigidMatrix(rotationAt(take, object.turns, place), positionAt(object.positions, place));
}

function vertexNormals({ vertices, faces }) {
  const normals = new Float32Array(vertices.length);
  for (let face = 0; face < faces.length / 3; face++) {
    const corners = triple(faces, face), [a, b, c] = corners.map((corner) => triple(vertices, corner));
    const normal = cross(subtract(b, a), subtract(c, a));
    for (const corner of corners) normals.set(add(triple(normals, corner), normal), 3 * corner);
  }
  return normals;
}
