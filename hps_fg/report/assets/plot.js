// One joint's coordinates over the timeline's span, with its uncertainty and its distance from the truth or a rival.

const LANE_HEIGHT = 38;

class JointPlot {
  constructor(take, canvas, timeline) {
    Object.assign(this, { take, canvas, timeline });
    this.layers = new LayeredCanvas(canvas, (context) => this.paintBackdrop(context));
    timeline.connect(canvas);
  }

  follow(actor) { this.actor = actor; }

  // The joint is compared with the truth's or, of two actors, with the other's.
  choose(name) {
    const { take: { actors }, actor, canvas } = this;
    const other = actors.find((one) => one.isTruth) ?? (actors.length === 2 ? actors.find((one) => one !== actor) : null);
    Object.assign(this, { name, other: other?.skeleton.names.includes(name) ? other : null });
    canvas.hidden = !name;
    canvas.style.height = `${(3 + !!actor.skeleton.sigmas + !!this.other) * LANE_HEIGHT + 6}px`;
    this.layers.stale = true;
  }

  // Distances are NaN where a joint is unknown.
  sample(poseOf) {
    const pointOf = (actor) => {
      const pose = actor && poseOf(actor);
      return pose?.there ? pose.points[actor.skeleton.names.indexOf(this.name)] : [NaN, NaN, NaN];
    };
    const { time, there } = poseOf(this.actor), point = pointOf(this.actor), rival = pointOf(this.other);
    const quality = there && qualityAt(this.take, this.actor, time, this.actor.skeleton.names.indexOf(this.name));
    return { point, rival, distance: Math.hypot(...subtract(point, rival)), ...quality };
  }

  describe(poses) {
    const { point, distance, sigma, views } = this.sample((actor) => poses.find((pose) => pose.actor === actor));
    const place = Number.isFinite(point[0]) ? `at ${placeText(this.take, point)}` : "is unknown";
    return [
      `${this.name.replaceAll("_", " ")} ${place}${sigma ? ` ± ${centimetres(sigma)}` : ""}`,
      views !== undefined && `seen by ${views} camera${views === 1 ? "" : "s"}`,
      distance >= 0 && `${centimetres(distance)} from ${this.other.name}`,
    ].filter(Boolean).join(" · ");
  }

  paintBackdrop(context) {
    const { take, timeline, actor, other } = this;
    const samples = Array.from({ length: timeline.width }, (_, column) => {
      const time = timeline.timeAt(LABEL_WIDTH + column), poses = new Map();
      return this.sample((one) => poses.get(one) ?? poses.set(one, poseAt(take, one, time)).get(one));
    });
    const lanes = ["x", "y", "z"].map((label, axis) => ({
      label,
      offset: take.origin[axis],
      curves: [[other?.color, (sample) => sample.rival[axis]], [actor.color, (sample) => sample.point[axis]]],
    }));
    if (actor.skeleton.sigmas) lanes.push({ label: "Uncertainty", curves: [[actor.color, (sample) => sample.sigma]] });
    if (other) lanes.push({ label: `From ${other.name}`, curves: [[other.color, (sample) => sample.distance]] });
    samples.forEach(({ views }, column) => {
      if (!markOf(views)) return;
      context.fillStyle = `${themeColor(markOf(views))}50`;
      context.fillRect(LABEL_WIDTH + column, 0, 1, lanes.length * LANE_HEIGHT);
    });
    lanes.forEach((lane, row) => this.paintLane(context, lane, samples, row * LANE_HEIGHT));
  }

  // A lane with an `offset` shows a coordinate; the others show a length, from zero.
  paintLane(context, { label, offset, curves }, samples, top) {
    const values = curves.flatMap(([, read]) => samples.map(read)).filter(Number.isFinite), isLength = offset === undefined;
    const low = isLength ? 0 : Math.min(...values), most = Math.max(...values, low + 0.01), high = isLength ? roundUp(most) : most;
    const range = isLength ? `0 to ${Math.round(100 * high)} cm` : `${(low + offset).toFixed(2)} to ${(high + offset).toFixed(2)} m`;
    Object.assign(context, { fillStyle: themeColor("rule") }).fillRect(LABEL_WIDTH, top, this.timeline.width, 1);
    Object.assign(context, { fillStyle: themeColor("text") }).fillText(label, 12, top + 16, LABEL_WIDTH - 18);
    context.fillStyle = themeColor("faint");
    context.fillText(values.length ? range : "unknown", 12, top + 30, LABEL_WIDTH - 18);
    for (const [color, read] of curves) {
      Object.assign(context, { strokeStyle: color, lineWidth: 1.2, lineJoin: "round" }).beginPath();
      samples.forEach((sample, column) => {
        const y = top + LANE_HEIGHT - 3 - ((LANE_HEIGHT - 7) * (read(sample) - low)) / (high - low);
        context[column && Number.isFinite(read(samples[column - 1])) ? "lineTo" : "moveTo"](LABEL_WIDTH + column, y);
      });
      context.stroke();
    }
  }

  draw([{ time }]) {
    const { timeline } = this, span = `${timeline.start} ${timeline.end}`;
    if (!this.name) return;
    this.layers.stale ||= span !== this.span;
    this.span = span;
    const context = this.layers.begin();
    context.fillStyle = "#fff";
    if (time >= timeline.start) context.fillRect(timeline.xAt(time) - 1, 0, 2, this.canvas.clientHeight - 4);
  }
}
