// The viewpoint: circling the body or the whole take, or riding on the head.

class Orbit {
  constructor(take, canvas, redraw) {
    this.take = take;
    let last;
    onDrag(canvas, (event) => {
      if (event.type === "pointermove") {
        const dx = event.clientX - last.clientX, dy = event.clientY - last.clientY;
        if (event.buttons > 1 || event.shiftKey) this.slide(dx / canvas.clientHeight, dy / canvas.clientHeight);
        else [this.yaw, this.pitch] = [this.yaw - dx * 0.006, clamp(this.pitch + dy * 0.006, -0.3, 1.55)];
        redraw();
      }
      last = event;
    });
    onZoom(canvas, (factor) => { this.distance = clamp(this.distance * factor, 0.4, 5000); redraw(); });
    canvas.addEventListener("contextmenu", (event) => event.preventDefault());
  }

  choose(mode, pose) {
    const { low, high } = this.take.plan;
    Object.assign(this, { mode, shift: [0, 0, 0] }, mode === "overview"
      ? { yaw: -Math.PI / 2, pitch: 0.95, distance: 1.15 * Math.hypot(...subtract(high, low)) }
      : { yaw: Math.atan2(pose.facing[1], pose.facing[0]) + 0.7, pitch: 0.3, distance: 3.9 });
  }

  get backward() {
    const level = Math.cos(this.pitch);
    return [level * Math.cos(this.yaw), level * Math.sin(this.yaw), Math.sin(this.pitch)];
  }

  slide(dx, dy) {
    const right = unit(cross([0, 0, 1], this.backward)), up = cross(this.backward, right);
    this.shift = add(this.shift, scale(add(scale(right, -dx), scale(up, dy)), 0.7 * this.distance));
  }

  // The pelvis averaged over a second, so that the picture does not bob with each step.
  steadyPelvis({ actor, time }) {
    const { times, pelvis } = actor.frames, offsets = [-0.4, -0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3, 0.4];
    return scale(offsets.map((offset) => positionAt(pelvis, bracket(times, time + offset))).reduce(add), 1 / 9);
  }

  viewpoint(pose, aspect) {
    const { plan } = this.take, { track } = pose.actor;
    if (this.mode === "head") {
      const eye = positionAt(track.camera, pose.place), rotation = rotationAt(this.take, track.cameraTurns, pose.place);
      const view = viewMatrix(eye, turn(rotation, [0, 0, 1]), turn(rotation, [0, -1, 0]));
      return { eye, view, lens: lensMatrix(1.4, aspect, 0.2), haze: 0.025 };
    }
    const centre = this.mode === "overview" ? [...mix(plan.low, plan.high, 0.5), 0] : this.steadyPelvis(pose);
    const eye = add(add(centre, this.shift), scale(this.backward, this.distance));
    const view = viewMatrix(eye, scale(this.backward, -1), [0, 0, 1]);
    const lens = lensMatrix(2.8 * Math.min(aspect, 1), aspect, this.distance / 20);
    return { eye, view, lens, haze: 1 / (6 * this.distance) };
  }
}
