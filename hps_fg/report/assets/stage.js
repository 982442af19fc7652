// The 3D view.

const IDENTITY = rigidMatrix([0, 0, 0, 1], [0, 0, 0]);
const TINTS = { scan: [0.6, 0.65, 0.73], object: [0.95, 0.66, 0.36], body: [0.96, 0.88, 0.8] };
const SHADOW_JOINTS = [7, 8, 10, 11, 0, 9];
const TRAIL_SECONDS = 4;

const themeTint = (name) => themeColor(name).match(/\w\w/g).map((hex) => parseInt(hex, 16) / 255);

class Stage {
  constructor(take, gl, redraw) {
    Object.assign(this, { take, gl, orbit: new Orbit(take, gl.canvas, redraw) });
    const programs = Object.fromEntries(Object.entries(SHADERS).map(([name, text]) => [name, new Program(gl, text)]));
    const surface = (arrays) => new Shape(arrays.faces ? programs.mesh : programs.discs, arrays);
    const marks = (vertices, name, times) => ({
      shape: new Shape(programs.marks, { vertices }), tint: themeTint(name), times,
    });
    const { body, frames, track } = take, { vertices, faces, bones, weights } = body;
    this.scan = surface(take.scan ?? this.groundPlane());
    this.objects = take.objects.map((object) => surface(object.surface));
    this.body = new Shape(programs.body, { vertices, faces, bones, weights, normals: vertexNormals(body) });
    this.lines = [marks(track?.camera ?? frames.pelvis, "fused", frames.times)];
    this.dots = [];
    this.lowestPelvis = frames.pelvis.reduce((low, value, i) => (i % 3 === 2 ? Math.min(low, value) : low), Infinity);
    if (track) {
      this.lines.push(marks(track.suit, "suit", frames.times));
      this.dots = ["rejected", "used"].map((name, used) => marks(
        track.fixPositions.filter((_, i) => track.fixUsed[Math.floor(i / 3)] === used),
        name,
        track.fixTimes.filter((_, row) => track.fixUsed[row] === used),
      ));
    }
    this.colors = { sky: themeTint("panel"), contactTint: themeTint("used"), doubted: themeTint("untrusted") };
    gl.enable(gl.DEPTH_TEST);
    gl.clearColor(...this.colors.sky, 1);
  }

  groundPlane() {
    const { plan, ground } = this.take, [x0, y0] = add(plan.low, [-40, -40]), [x1, y1] = add(plan.high, [40, 40]);
    const vertices = new Float32Array([x0, y0, ground, x1, y0, ground, x1, y1, ground, x0, y1, ground]);
    return { vertices, faces: new Uint32Array([0, 1, 2, 0, 2, 3]) };
  }

  draw(pose, { cutaway, paths, doubted }) {
    const { gl, take, orbit } = this, uniforms = this.beginFrame(pose), onHead = orbit.mode === "head";
    const tinted = (shape) => (shape.arrays.colors ? 0 : 1);
    const cutHeight = cutaway && take.scan && !onHead ? this.cutHeight(pose) : 0;
    this.scan.draw({ ...uniforms, tint: TINTS.scan, tinted: tinted(this.scan), cutaway: cutHeight });
    this.objects.forEach((shape, i) => {
      const model = objectMatrixAt(take, take.objects[i], pose.time);
      shape.draw({ ...uniforms, model, tint: TINTS.object, tinted: tinted(shape) });
    });
    const tint = doubted ? this.colors.doubted : TINTS.body;
    const drawBody = () => this.body.draw({ ...uniforms, tint, skeleton: pose.bones, touching: pose.touching });
    if (cutaway && !onHead) this.showThrough(drawBody);
    drawBody();
    if (paths && !onHead) this.drawPaths(uniforms, pose.time, orbit.mode === "overview" ? Infinity : TRAIL_SECONDS);
  }

  // What the body touches or passes is not cut away, so the parts that it hides are drawn faintly over it.
  showThrough(draw) {
    const { gl } = this;
    gl.depthFunc(gl.GREATER);
    gl.depthMask(false);
    gl.blendColor(0, 0, 0, 0.4);
    gl.blendFunc(gl.CONSTANT_ALPHA, gl.ONE_MINUS_CONSTANT_ALPHA);
    for (const feature of [gl.BLEND, gl.CULL_FACE]) gl.enable(feature);
    draw();
    for (const feature of [gl.BLEND, gl.CULL_FACE]) gl.disable(feature);
    gl.depthMask(true);
    gl.depthFunc(gl.LESS);
  }

  // Above the pelvis. The view of the whole take also opens the rooms on lower ground.
  cutHeight(pose) {
    return this.orbit.mode === "overview" ? clamp(this.lowestPelvis + 1.2 - pose.joints[0][2], 0.2, 1.1) : 1.1;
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
      pelvis: pose.joints[0], shadows: SHADOW_JOINTS.map((joint) => pose.joints[joint]),
    };
  }

  drawPaths(uniforms, time, reach) {
    for (const [mode, group] of [["LINE_STRIP", this.lines], ["POINTS", this.dots]]) {
      for (const { shape, tint, times } of group) {
        const countUpTo = (end) => rowAt(times, end) + (times[0] <= end ? 1 : 0);
        shape.draw({ ...uniforms, tint }, mode, countUpTo(time - reach), countUpTo(time + reach));
      }
    }
  }
}
