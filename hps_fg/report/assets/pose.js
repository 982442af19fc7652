// Where the body, the camera and the objects are at a given time.

const positionAt = (values, { before, after, share }) => mix(triple(values, before), triple(values, after), share);

// From stored rotation vectors, `width` of them in each row.
function rotationAt(take, values, { before, after, share }, width = 1, column = 0) {
  const read = (row) => quaternionOf(scale(triple(values, row * width + column), take.angleStep));
  const from = read(before), to = read(after);
  return unit(mix(from, dot(from, to) < 0 ? scale(to, -1) : to, share));
}

const CONTACT_JOINTS = [7, 10, 8, 11, 0]; // left heel, left toe, right heel, right toe, seat

function poseAt(take, time) {
  const { frames, body } = take, place = bracket(frames.times, time);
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
  return { time, place, joints, bones, touching, facing: turn(rotations[0], [0, 0, 1]) };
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
