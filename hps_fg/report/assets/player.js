// The clock and the controls, which drive the panels. `#t=12.5` in the address opens the page at that time.

const ACTOR_COLORS = ["#f5e0cc", "#6cb6ff", "#ff9ad5", "#b5e35d", "#c9b2ff", "#5fe0e6", "#ffab70", "#a9b7c6"];
const TRUTH_COLOR = "#3dffa0";

class Player {
  constructor(take) {
    Object.assign(this, { take, times: take.times, time: take.times[0], playing: false });
    const redraw = () => this.redraw(), seek = (time) => this.seek(time), gl = byId("stage").getContext("webgl2");
    this.introduce(take.actors);
    this.stage = gl && new Stage(take, gl, redraw);
    const timeline = new Timeline(take, byId("timeline"), redraw, seek);
    this.plot = new JointPlot(take, byId("plot"), timeline);
    this.panels = [new Plan(take, byId("plan"), redraw, seek), timeline, this.plot];
    const parts = {
      scan: take.scan,
      several: byId("actor").length > 1,
      sigmas: take.actors.some((actor) => actor.skeleton.sigmas),
    };
    for (const [part, present] of Object.entries(parts)) this.offer(part, present);
    this.connectControls();
    this.chooseActor();
    const linked = /^#t=(-?[\d.]+)/.exec(location.hash);
    if (linked) this.seek(Number(linked[1]) || 0);
    else this.play(!matchMedia("(prefers-reduced-motion)").matches);
    this.chooseView();
  }

  // Give the actors their colours, and list them in the menu and the legend.
  introduce(actors) {
    const entry = (text, color) => {
      const span = Object.assign(document.createElement("span"), { textContent: text });
      span.style.color = color;
      byId("cast").append(span);
    };
    actors.forEach((actor, i) => {
      actor.color = actor.isTruth ? TRUTH_COLOR : ACTOR_COLORS[i % ACTOR_COLORS.length];
      actor.pathColor = i === 0 && (actor.track || actors.length === 1) ? themeColor("fused") : actor.color;
      if (!actor.isTruth) byId("actor").add(new Option(actor.name, i));
      if (actors.length > 1) entry(actor.name, actor.color);
    });
    if (actors.some((actor) => actor.skeleton.views)) {
      entry("joint seen by one camera", themeColor(markOf(1)));
      entry("by none", themeColor(markOf(0)));
    }
  }

  offer(part, present) {
    for (const element of document.querySelectorAll(`.needs-${part}`)) element.hidden = element.disabled = !present;
  }

  chooseActor() {
    const menu = byId("joint"), chosen = menu.value, actor = this.take.actors[byId("actor").value];
    this.actor = actor;
    menu.replaceChildren(new Option("Plot a joint", ""));
    for (const name of actor.skeleton.names) menu.add(new Option(name.replaceAll("_", " "), name, false, name === chosen));
    this.offer("track", actor.track);
    if (!actor.track && byId("view").value === "head") byId("view").value = "follow";
    for (const panel of this.panels) panel.follow(actor);
    this.plot.choose(menu.value);
  }

  connectControls() {
    byId("play").onclick = () => this.play(!this.playing);
    byId("back").onclick = () => this.step(-1);
    byId("forward").onclick = () => this.step(1);
    byId("view").onchange = () => this.chooseView();
    byId("actor").onchange = () => { this.chooseActor(); this.chooseView(); };
    byId("joint").onchange = () => { this.plot.choose(byId("joint").value); this.redraw(); };
    for (const box of document.querySelectorAll("input")) box.onchange = () => this.redraw();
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
    this.stage?.orbit.choose(byId("view").value, poseAt(this.take, this.actor, this.time));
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
    const { take, time, actor } = this, poses = take.actors.map((one) => poseAt(take, one, time));
    const pose = poses[take.actors.indexOf(actor)], doubt = doubtAt(actor, time);
    const boxes = [...document.querySelectorAll("input")].map((box) => [box.id, box.checked && !box.parentNode.hidden]);
    this.stage?.draw(poses, pose, Object.fromEntries(boxes));
    for (const panel of this.panels) panel.draw(poses);
    const remark = pose.there ? doubt && `Not to be trusted: ${doubt[2]}` : `${actor.name} is not there now.`;
    const warning = this.stage ? remark : "The 3D view needs a browser with WebGL 2.";
    Object.assign(byId("alert"), { hidden: !warning, textContent: warning ?? "" });
    const parts = [clockText(time, 2), `frame ${take.numbers[rowAt(take.times, time)]}`];
    const metres = actor.track?.sigmas[pose.place.before];
    if (pose.there && this.plot.name) parts.push(this.plot.describe(poses));
    else if (pose.there) {
      parts.push(`pelvis at ${placeText(take, pose.pelvis)}`);
      if (metres > 0) parts.push(`uncertainty ${centimetres(metres)}`);
    }
    byId("clock").textContent = parts.join(" · ");
  }
}

const player = new Player(loadTake());
