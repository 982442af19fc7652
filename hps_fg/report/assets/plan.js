// The floor plan. A click goes to the time at which the body was nearest; a drag pans.

class Plan {
  constructor(take, canvas, redraw, seek) {
    const { low, high } = take.plan;
    Object.assign(this, { take, canvas, centre: mix(low, high, 0.5), zoom: 1 });
    this.walls = take.plan.shades && this.wallImage();
    this.layers = new LayeredCanvas(canvas, (context) => this.paintBackdrop(context));
    const keep = (point, event) => {
      this.centre = add(this.centre, subtract(point, this.toWorld(event)));
      this.layers.stale = true;
      redraw();
    };
    let pressed, held;
    onDrag(canvas, (event) => {
      if (event.type === "pointerdown") [pressed, held] = [event, this.toWorld(event)];
      else keep(held, event);
    });
    canvas.addEventListener("click", (event) => {
      if (Math.hypot(event.x - pressed.x, event.y - pressed.y) < 4) seek(this.nearestTime(this.toWorld(event)));
    });
    onZoom(canvas, (factor, event) => {
      const point = this.toWorld(event);
      this.zoom = clamp(this.zoom / factor, 0.5, 500);
      keep(point, event);
    });
  }

  follow(actor) {
    this.actor = actor;
    this.layers.stale = true;
  }

  get pixelsPerMetre() {
    const [width, depth] = subtract(this.take.plan.high, this.take.plan.low);
    return this.zoom * Math.min(this.canvas.clientWidth / width, this.canvas.clientHeight / depth);
  }

  // Measuring the canvas is slow, so it is done once for a whole drawing.
  projection() {
    const { pixelsPerMetre: size, centre: [x0, y0], canvas: { clientWidth, clientHeight } } = this;
    return ([x, y]) => [clientWidth / 2 + (x - x0) * size, clientHeight / 2 - (y - y0) * size];
  }

  toWorld({ offsetX, offsetY }) {
    const pixels = [offsetX - this.canvas.clientWidth / 2, this.canvas.clientHeight / 2 - offsetY];
    return add(this.centre, scale(pixels, 1 / this.pixelsPerMetre));
  }

  nearestTime([x, y]) {
    const { times } = this.actor.frames, path = pathOf(this.actor);
    const distance = (row) => Math.hypot(path[3 * row] - x, path[3 * row + 1] - y);
    return times[times.reduce((best, _, row) => (distance(row) < distance(best) ? row : best), 0)];
  }

  wallImage() {
    const { shades, width } = this.take.plan, height = shades.length / width, pixels = new ImageData(width, height);
    shades.forEach((shade, i) => {
      pixels.data.set([190, 200, 218, shade], 4 * ((height - 1 - Math.floor(i / width)) * width + (i % width)));
    });
    const image = Object.assign(document.createElement("canvas"), { width, height });
    image.getContext("2d").putImageData(pixels, 0, 0);
    return image;
  }

  paintBackdrop(context) {
    const { plan: { low, high }, actors } = this.take, { track, frames: { times } } = this.actor;
    const project = this.projection(), corner = project([low[0], high[1]]);
    if (this.walls) context.drawImage(this.walls, ...corner, ...subtract(project([high[0], low[1]]), corner));
    const line = (values, color, lineWidth, first = 0, last = times.length - 1) => {
      Object.assign(context, { strokeStyle: color, lineWidth, lineJoin: "round" }).beginPath();
      const step = Math.ceil((last - first + 1) / (8000 * this.zoom));
      for (let row = first; row <= last; row += step) context.lineTo(...project(triple(values, row)));
      context.stroke();
    };
    if (track) {
      this.paintFixes(context, project);
      line(track.suit, themeColor("suit"), 1);
    }
    for (const actor of actors) {
      const rows = (span) => span.slice(0, 2).map((time) => rowAt(actor.frames.times, time));
      for (const stay of staysOf(actor)) line(pathOf(actor), actor.pathColor, 1.3, ...stay);
      for (const span of actor.track?.untrusted ?? []) line(pathOf(actor), themeColor("untrusted"), 3, ...rows(span));
    }
    this.paintScaleBar(context);
  }

  paintFixes(context, project) {
    const { fixUsed, fixPositions } = this.actor.track;
    ["rejected", "used"].forEach((name, wanted) => {
      context.fillStyle = themeColor(name);
      fixUsed.forEach((used, row) => {
        if (used === wanted) context.fillRect(...add(project(triple(fixPositions, row)), [-0.8, -0.8]), 1.6, 1.6);
      });
    });
  }

  paintScaleBar(context) {
    const metres = roundUp(40 / this.pixelsPerMetre), bottom = this.canvas.clientHeight - 10;
    context.fillStyle = themeColor("text");
    context.fillRect(10, bottom, metres * this.pixelsPerMetre, 2);
    context.fillText(`${Number(metres.toPrecision(1))} m`, 10, bottom - 4);
  }

  draw(poses) {
    const context = this.layers.begin();
    for (const pose of poses) if (pose.there && !pose.actor.isTruth) this.paintMarker(context, pose);
  }

  paintMarker(context, { actor, place, facing }) {
    const [x, y] = this.projection()(positionAt(pathOf(actor), place)), heading = Math.atan2(-facing[1], facing[0]);
    Object.assign(context, { fillStyle: actor.color, strokeStyle: themeColor("page"), lineWidth: 1.5 }).beginPath();
    context.arc(x, y, 5, heading + 1, heading - 1);
    context.lineTo(x + 11 * Math.cos(heading), y + 11 * Math.sin(heading));
    context.closePath();
    context.fill();
    context.stroke();
  }
}
