// The clock and the controls, which drive the three panels. `#t=12.5` in the address opens the page at that time.

class Player {
  constructor(take) {
    Object.assign(this, { take, times: take.frames.times, time: take.frames.times[0], playing: false });
    const redraw = () => this.redraw(), seek = (time) => this.seek(time), gl = byId("stage").getContext("webgl2");
    this.stage = gl && new Stage(take, gl, redraw);
    this.panels = [new Plan(take, byId("plan"), redraw, seek), new Timeline(take, byId("timeline"), redraw, seek)];
    for (const part of ["track", "scan"]) {
      if (!take[part]) document.querySelectorAll(`.needs-${part}`).forEach((element) => element.remove());
    }
    this.connectControls();
    const linked = /^#t=(-?[\d.]+)/.exec(location.hash);
    if (linked) this.seek(Number(linked[1]) || 0);
    else this.play(!matchMedia("(prefers-reduced-motion)").matches);
    this.chooseView();
  }

  connectControls() {
    byId("play").onclick = () => this.play(!this.playing);
    byId("back").onclick = () => this.step(-1);
    byId("forward").onclick = () => this.step(1);
    byId("view").onchange = () => this.chooseView();
    byId("cutaway")?.addEventListener("change", () => this.redraw());
    byId("paths").onchange = () => this.redraw();
    addEventListener("resize", () => this.redraw());
    addEventListener("keydown", (event) => this.onKey(event));
    for (const link of document.querySelectorAll('a[href^="#t="]')) {
      link.onclick = () => { this.seek(Number(link.hash.slice(3)) + 0.01); scrollTo(0, 0); };
    }
    for (const menu of document.querySelectorAll("select")) menu.addEventListener("change", () => menu.blur());
  }

  onKey(event) {
    const direction = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (event.altKey || event.ctrlKey || event.metaKey || event.target.matches("select")) return;
    if (event.key === " " && !event.target.matches("input, button")) this.play(!this.playing);
    else if (direction && event.shiftKey) this.seek(this.time + direction);
    else if (direction) this.step(direction);
    else if (event.key === "Home") this.seek(-Infinity);
    else if (event.key === "End") this.seek(Infinity);
    else return;
    event.preventDefault();
  }

  chooseView() {
    this.stage?.orbit.choose(byId("view").value, poseAt(this.take, this.time));
    this.redraw();
  }

  play(playing) {
    Object.assign(this, { playing, lastTick: null });
    byId("play").textContent = playing ? "Pause" : "Play";
    this.redraw();
  }

  seek(time) {
    this.time = clamp(time, this.times[0], this.times.at(-1));
    this.redraw();
  }

  step(frames) {
    this.play(false);
    this.seek(this.times[clamp(rowAt(this.times, this.time) + frames, 0, this.times.length - 1)]);
  }

  redraw() {
    this.request ??= requestAnimationFrame((now) => {
      this.request = null;
      if (this.playing) this.advance(now);
      this.draw();
    });
  }

  advance(now) {
    const elapsed = Math.min((now - (this.lastTick ?? now)) / 1000, 1); // a hidden tab gets no frames
    const time = this.time + elapsed * Number(byId("speed").value);
    this.lastTick = now;
    this.seek(time > this.times.at(-1) ? this.times[0] : time);
  }

  draw() {
    const { take, time } = this, pose = poseAt(take, time);
    const doubt = take.track?.untrusted.find(([start, end]) => time >= start && time <= end);
    this.stage?.draw(pose, { cutaway: byId("cutaway")?.checked, paths: byId("paths").checked, doubted: !!doubt });
    for (const panel of this.panels) panel.draw(pose);
    const warning = this.stage ? doubt && `Not to be trusted: ${doubt[2]}` : "The 3D view needs a browser with WebGL 2.";
    Object.assign(byId("alert"), { hidden: !warning, textContent: warning ?? "" });
    const pelvis = add(pose.joints[0], take.origin).map((value) => value.toFixed(2)).join(", ");
    const metres = take.track?.sigmas[pose.place.before];
    const sigma = metres > 0 ? ` · uncertainty ${(100 * metres).toFixed(1)} cm` : "";
    const frame = take.frames.numbers[pose.place.before];
    byId("clock").textContent = `${clockText(time, 2)} · frame ${frame} · pelvis at ${pelvis} m${sigma}`;
  }
}

const player = new Player(loadTake());
