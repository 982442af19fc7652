// The 3D view.

const IDENTITY = rigidMatrix([0, 0, 0, 1], [0, 0, 0]);
const TINTS = { scan: [0.6, 0.65, 0.73], object: [0.95, 0.66, 0.36] };
const SHADOW_JOINTS = [7, 8, 10, 11, 0, 9];
const TRAIL_SECONDS = 4;

class Stage {
  constructor(take, gl, redraw) {
    Object.assign(this, { take, gl, orbit: new Orbit(take, gl.canvas, redraw) });
    const programs = Object.fromEntries(Object.entries(SHADERS).map(([name, text]) => [name, new Program(gl, text)]));
    const surface = (arrays) => new Shape(arrays.faces ? programs.mesh : programs.discs, arrays);
    this.scan = surface(take.scan ?? this.groundPlane());
    this.objects = take.objects.map((object) => surface(object.surface));
    this.figures = take.actors.map((actor) => new Figure(take, actor, programs));
    const lowest = (low, value, i) => (i % 3 === 2 ? Math.min(low, value) : low);
    this.lowestPelvis = Math.min(...take.actors.map(({ frames }) => frames.pelvis.reduce(lowest, Infinity)));
    this.colors = { sky: themeTint("panel"), contactTint: themeTint("used") };
    gl.enable(gl.DEPTH_TEST);
    gl.clearColor(...this.colors.sky, 1);
  }

  groundPlane() {
    const { plan, ground } = this.take, [x0, y0] = add(plan.low, [-40, -40]), [x1, y1] = add(plan.high, [40, 40]);
    const vertices = new Float32Array([x0, y0, ground, x1, y0, ground, x1, y1, ground, x0, y1, ground]);
    return { vertices, faces: new Uint32Array([0, 1, 2, 0, 2, 3]) };
  }

  // `poses` has one for each actor, and `pose` is that of the one followed.
  draw(poses, pose, { cutaway, paths, skeleton, halos }) {
    const { gl, take, orbit } = this, uniforms = this.beginFrame(pose), onHead = orbit.mode === "head";
    const tinted = (shape) => (shape.arrays.colors ? 0 : 1);
    const cutHeight = cutaway && take.scan && !onHead ? this.cutHeight(pose) : 0;
    this.scan.draw({ ...uniforms, tint: TINTS.scan, tinted: tinted(this.scan), cutaway: cutHeight });
    this.objects.forEach((shape, i) => {
      const model = objectMatrixAt(take, take.objects[i], pose.time);
      shape.draw({ ...uniforms, model, tint: TINTS.object, tinted: tinted(shape) });
    });
    const reach = orbit.mode === "overview" ? Infinity : TRAIL_SECONDS;
    const shown = this.figures.map((figure, i) => [figure, poses[i]]).filter(([, one]) => one.there);
    if (cutaway && !onHead && pose.there) this.showThrough(() => this.figures[poses.indexOf(pose)].draw(uniforms, pose, skeleton));
    for (const [figure, one] of shown) if (!figure.actor.isTruth) figure.draw(uniforms, one, skeleton);
    if (onHead) return;
    if (paths) for (const figure of this.figures) figure.drawPaths(uniforms, pose.time, reach, figure.actor === pose.actor);
    for (const [figure, one] of shown) figure.drawOverlay(uniforms, one, skeleton, halos);
  }

  // What the body touches or passes is not cut away, so the parts that it hides are drawn faintly over it.
  showThrough(draw) { translucent(this.gl, 0.4, this.gl.GREATER, draw); }

  // Above the pelvis. The view of the whole take also opens the rooms on lower ground.
  cutHeight(pose) {
    return this.orbit.mode === "overview" ? clamp(this.lowestPelvis + 1.2 - pose.pelvis[2], 0.2, 1.1) : 1.1;
  }

  beginFrame(pose) {
    const { gl } = this, { canvas } = gl, ratio = Math.min(devicePixelRatio, 2);
    const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((side) => Math.round(side * ratio) || 1);
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    gl.viewport(0, 0, width, height);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    return {
      ...this.orbit.viewpoint(pose, width / height), ...this.colors,
      viewport: [width, height], model: IDENTITY, cutaway: 0, largestRadius: this.take.largestRadius,
      pelvis: pose.pelvis, shadows: SHADOW_JOINTS.map((joint) => (pose.there && pose.joints?.[joint]) || [0, 0, 1e3]),
    };
  }
}
