// One actor on the stage: a body or a skeleton, the joints' uncertainty, and the paths.

const JOINT_RADIUS = 0.022, BONE_RADIUS = 0.016;
const LEAST_HALO = 0.03; // metres of uncertainty from which it is drawn over a body

function unitBall(rings = 8, around = 14) {
  const vertices = [], faces = [];
  for (let ring = 0; ring <= rings; ring++) {
    for (let step = 0; step < around; step++) {
      const down = (Math.PI * ring) / rings, angle = (2 * Math.PI * step) / around;
      const here = ring * around + step, next = ring * around + ((step + 1) % around);
      vertices.push(Math.sin(down) * Math.cos(angle), Math.sin(down) * Math.sin(angle), Math.cos(down));
      if (ring < rings) faces.push(here, here + around, next, next, here + around, next + around);
    }
  }
  return { vertices: new Float32Array(vertices), faces: new Uint32Array(faces) };
}

const ballMatrix = (centre, radius) => [radius, 0, 0, 0, 0, radius, 0, 0, 0, 0, radius, 0, ...centre, 1];

function boneMatrix(from, to, radius) {
  const half = scale(subtract(to, from), 0.5), side = unit(cross(half, [0.31, 0.53, 0.79]));
  const axes = [scale(side, radius), scale(cross(unit(half), side), radius), half];
  return [...axes.flatMap((axis) => [...axis, 0]), ...mix(from, to, 0.5), 1];
}

class Figure {
  constructor(take, actor, programs) {
    const { body, frames, track } = actor, { gl } = programs.ball;
    Object.assign(this, { take, actor, gl, tint: tintOf(actor.color), ball: new Shape(programs.ball, unitBall()) });
    this.markTints = [0, 1].map((views) => themeTint(markOf(views)));
    this.doubtedTint = themeTint("untrusted");
    if (body) {
      const { vertices, faces, bones, weights } = body;
      this.body = new Shape(programs.body, { vertices, faces, bones, weights, normals: vertexNormals(body) });
    }
    const marks = (mode, vertices, color, times, runs = [[0, times.length - 1]]) => (
      { mode, shape: new Shape(programs.marks, { vertices }), tint: tintOf(color), times, runs });
    this.marks = [marks("LINE_STRIP", pathOf(actor), actor.pathColor, frames.times, staysOf(actor))];
    if (track) {
      this.marks.push(marks("LINE_STRIP", track.suit, themeColor("suit"), frames.times));
      this.marks.push(...["rejected", "used"].map((name, used) => marks(
        "POINTS",
        track.fixPositions.filter((_, i) => track.fixUsed[Math.floor(i / 3)] === used),
        themeColor(name),
        track.fixTimes.filter((_, row) => track.fixUsed[row] === used),
      )));
    }
  }

  draw(uniforms, pose, asSkeleton) {
    const tint = doubtAt(this.actor, pose.time) ? this.doubtedTint : this.tint;
    if (this.body && !asSkeleton) this.body.draw({ ...uniforms, tint, skeleton: pose.bones, touching: pose.touching });
    else this.drawSkeleton({ ...uniforms, tint }, pose.points, 1);
  }

  drawSkeleton(uniforms, points, thickness) {
    const known = (joint) => Number.isFinite(points[joint][0]);
    this.ball.program.use(uniforms);
    points.forEach((point, joint) => known(joint) && this.ball.draw({ model: ballMatrix(point, thickness * JOINT_RADIUS) }));
    for (const [from, to] of this.actor.skeleton.bones) {
      if (known(from) && known(to)) this.ball.draw({ model: boneMatrix(points[from], points[to], thickness * BONE_RADIUS) });
    }
  }

  // What must show through the bodies: the truth, joints that too few cameras see, and balls as wide as the uncertainty.
  drawOverlay(uniforms, pose, asSkeleton, halos) {
    const { gl, actor } = this, over = (opacity, draw) => translucent(gl, opacity, gl.ALWAYS, draw);
    if (actor.isTruth) over(0.9, () => this.drawSkeleton({ ...uniforms, tint: this.tint }, pose.points, 0.6));
    this.ball.program.use(uniforms);
    pose.points.forEach((point, joint) => {
      if (!halos || !Number.isFinite(point[0])) return;
      const { sigma, views } = qualityAt(this.take, actor, pose.time, joint), mark = this.markTints[views];
      const ball = (radius) => () => this.ball.draw({ tint: mark ?? [1, 1, 1], model: ballMatrix(point, radius) });
      if (mark) over(1, ball(1.1 * JOINT_RADIUS));
      if (sigma > (asSkeleton || mark ? 0 : LEAST_HALO)) over(0.3, ball(sigma));
    });
  }

  // Only the actor who is followed shows the suit's path and the fixes.
  drawPaths(uniforms, time, reach, followed) {
    for (const { mode, shape, tint, times, runs } of followed ? this.marks : this.marks.slice(0, 1)) {
      const countUpTo = (end) => rowAt(times, end) + (times[0] <= end ? 1 : 0);
      for (const [first, last] of runs) {
        shape.draw({ ...uniforms, tint }, mode, Math.max(countUpTo(time - reach), first), Math.min(countUpTo(time + reach), last + 1));
      }
    }
  }
}
