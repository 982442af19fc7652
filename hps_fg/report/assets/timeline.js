// Residuals, uncertainty, contacts and who is there, over time. Grey spans have no fix; violet ones are not trusted.

const LABEL_WIDTH = 112, RIGHT_MARGIN = 12, RULER_HEIGHT = 20, GRAPH_HEIGHT = 46, CONTACT_HEIGHT = 12;
const MOST_LANES = 8;
const CONTACT_LABELS = ["Left heel", "Left toe", "Right heel", "Right toe", "Seat"];

class Timeline {
  constructor(take, canvas, redraw, seek) {
    const { times } = take;
    Object.assign(this, { take, canvas, redraw, seek, whole: [times[0], Math.max(times.at(-1), times[0] + 0.1)] });
    [this.start, this.end] = this.whole;
    this.layers = new LayeredCanvas(canvas, (context) => this.paintBackdrop(context));
    this.connect(canvas);
  }

  // Let a canvas with the same time axis scrub and zoom.
  connect(canvas) {
    onDrag(canvas, (event) => this.seek(clamp(this.timeAt(event.offsetX), this.start, this.end)));
    onZoom(canvas, (factor, event) => {
      const pivot = this.timeAt(event.offsetX), length = Math.max((this.end - this.start) * factor, 1);
      this.show(pivot - (length * (pivot - this.start)) / (this.end - this.start), length);
      this.redraw();
    });
  }

  follow(actor) {
    const { track } = actor, cast = this.take.actors.filter((one) => !one.isTruth);
    this.actor = actor;
    this.cast = cast.length > 1 || actor.skeleton.views ? cast.slice(0, MOST_LANES) : [];
    this.contactsTop = RULER_HEIGHT + (track ? 2 * GRAPH_HEIGHT : 0) + 4;
    this.castTop = this.contactsTop + 5 * CONTACT_HEIGHT + 4;
    this.canvas.style.height = `${this.castTop + this.cast.length * CONTACT_HEIGHT + 4}px`;
    if (track) {
      const residuals = track.fixResiduals.filter((value, row) => track.fixUsed[row] && value >= 0).sort();
      this.residualTop = roundUp(Math.max(residuals[Math.floor(0.98 * residuals.length)] ?? 0, 0.01));
      this.sigmaTop = roundUp(track.sigmas.reduce((most, sigma) => (sigma > most && sigma < 1e6 ? sigma : most), 0.01));
    }
    this.layers.stale = true;
  }

  show(start, length) {
    const [first, last] = this.whole;
    this.start = Math.max(Math.min(start, last - length), first);
    this.end = Math.min(this.start + length, last);
    this.layers.stale = true;
  }

  xAt(time) { return LABEL_WIDTH + (this.width * (time - this.start)) / (this.end - this.start); }

  timeAt(x) { return this.start + ((x - LABEL_WIDTH) / this.width) * (this.end - this.start); }

  paintBackdrop(context) {
    this.width = Math.max(this.canvas.clientWidth - LABEL_WIDTH - RIGHT_MARGIN, 1);
    this.paintLabels(context);
    context.beginPath();
    context.rect(LABEL_WIDTH, 0, this.width, this.canvas.clientHeight);
    context.clip();
    this.paintRuler(context);
    if (this.actor.track) {
      this.paintSpans(context, this.actor.track.gaps, "faint", "no fix");
      this.paintSpans(context, this.actor.track.untrusted, "untrusted", "");
      this.paintResiduals(context);
      this.paintSigmas(context);
    }
    this.paintCast(context);
    if (this.actor.body) this.paintContacts(context);
  }

  paintLabels(context) {
    const graphs = this.actor.track ? [["Fix residual", this.residualTop], ["Uncertainty", this.sigmaTop]] : [];
    graphs.forEach(([name, top], lane) => {
      const y = RULER_HEIGHT + lane * GRAPH_HEIGHT;
      Object.assign(context, { fillStyle: themeColor("text") }).fillText(name, 12, y + 20);
      Object.assign(context, { fillStyle: themeColor("faint") }).fillText(`0 to ${Math.round(top * 100)} cm`, 12, y + 34);
      Object.assign(context, { fillStyle: themeColor("rule") }).fillRect(LABEL_WIDTH, y + GRAPH_HEIGHT, this.width, 1);
    });
    context.fillStyle = themeColor("faint");
    CONTACT_LABELS.forEach((name, lane) => context.fillText(name, 12, this.contactsTop + lane * CONTACT_HEIGHT + 9));
    this.cast.forEach(({ name, color }, lane) => {
      context.fillStyle = color;
      context.fillText(name, 12, this.castTop + lane * CONTACT_HEIGHT + 9, LABEL_WIDTH - 18);
    });
  }

  paintRuler(context) {
    const least = (80 * (this.end - this.start)) / this.width;
    const step = least > 30 ? 60 * roundUp(Math.max(least / 60, 1)) : least > 10 ? 30 : roundUp(least);
    for (let tick = Math.ceil(this.start / step); tick * step <= this.end; tick++) {
      const x = Math.round(this.xAt(tick * step)), label = clockText(tick * step, step < 0.1 ? 2 : step < 1 ? 1 : 0);
      Object.assign(context, { fillStyle: themeColor("rule") }).fillRect(x, 4, 1, this.canvas.clientHeight - 10);
      Object.assign(context, { fillStyle: themeColor("faint") }).fillText(label, x + 4, 14);
    }
  }

  paintSpans(context, spans, name, label) {
    for (const [start, end] of spans) {
      const x = this.xAt(start), width = Math.max(this.xAt(end) - x, 1);
      context.fillStyle = `${themeColor(name)}38`;
      context.fillRect(x, RULER_HEIGHT, width, this.contactsTop - RULER_HEIGHT - 4);
      if (width > 40) Object.assign(context, { fillStyle: themeColor(name) }).fillText(label, x + 4, RULER_HEIGHT + 26);
    }
  }

  // A residual beyond the lane's range sits on its top edge.
  paintResiduals(context) {
    const { fixTimes, fixResiduals, fixUsed } = this.actor.track, colors = ["rejected", "used"].map(themeColor);
    for (let row = rowAt(fixTimes, this.start); row < fixTimes.length && fixTimes[row] <= this.end; row++) {
      const height = Math.min(fixResiduals[row] / this.residualTop, 1) * (GRAPH_HEIGHT - 4);
      context.fillStyle = colors[fixUsed[row]];
      context.fillRect(this.xAt(fixTimes[row]) - 0.7, RULER_HEIGHT + GRAPH_HEIGHT - 2 - height, 1.4, 1.6);
    }
  }

  // Call `paint` with each column of pixels in which an actor is there, and the range of `times` in it.
  eachColumn(paint, actor = this.actor, times = actor.frames.times) {
    for (let x = LABEL_WIDTH; x < LABEL_WIDTH + this.width; x++) {
      if (isThere(actor, this.timeAt(x))) paint(x, rowAt(times, this.timeAt(x)), rowAt(times, this.timeAt(x + 1)) + 1);
    }
  }

  // A line while each actor is there, and under it bars for how many of their joints one camera sees, or none.
  paintCast(context) {
    this.cast.forEach((actor, lane) => {
      const { views, names, times } = actor.skeleton, top = this.castTop + lane * CONTACT_HEIGHT + 1;
      const colors = [0, 1].map((count) => themeColor(markOf(count)));
      this.eachColumn((x, first, end) => {
        Object.assign(context, { fillStyle: actor.color }).fillRect(x, top, 1, 2);
        const cells = views?.subarray(first * names.length, end * names.length) ?? [];
        for (const most of [1, 0]) {
          const share = cells.reduce((sum, count) => sum + (count <= most ? 1 : 0), 0) / cells.length;
          Object.assign(context, { fillStyle: colors[most] }).fillRect(x, top + 2, 1, 8 * Math.sqrt(share));
        }
      }, actor, times);
    });
  }

  paintSigmas(context) {
    context.fillStyle = themeColor("fused");
    this.eachColumn((x, first, end) => {
      const most = this.actor.track.sigmas.subarray(first, end).reduce((a, b) => Math.max(a, b));
      context.fillRect(x, RULER_HEIGHT + 2 * GRAPH_HEIGHT, 1, (-most / this.sigmaTop) * (GRAPH_HEIGHT - 4));
    });
  }

  paintContacts(context) {
    context.fillStyle = themeColor("used");
    this.eachColumn((x, first, end) => {
      const frames = this.actor.frames.contacts.subarray(first, end);
      CONTACT_LABELS.forEach((_, lane) => {
        context.globalAlpha = (0.8 * frames.reduce((sum, bits) => sum + ((bits >> lane) & 1), 0)) / frames.length;
        context.fillRect(x, this.contactsTop + lane * CONTACT_HEIGHT + 1, 1, CONTACT_HEIGHT - 4);
      });
    });
  }

  draw([{ time }]) {
    const length = this.end - this.start;
    if (time !== this.shownTime && (time < this.start || time > this.end)) this.show(time - 0.1 * length, length);
    this.shownTime = time;
    const context = this.layers.begin();
    context.fillStyle = "#fff";
    if (time >= this.start) context.fillRect(this.xAt(time) - 1, 2, 2, this.canvas.clientHeight - 6);
  }
}
