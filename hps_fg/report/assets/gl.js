// The little of WebGL 2 that the stage needs.

class Program {
  constructor(gl, [vertexSource, fragmentSource]) {
    Object.assign(this, { gl, handle: gl.createProgram(), uniforms: new Map() });
    for (const [kind, source] of [[gl.VERTEX_SHADER, vertexSource], [gl.FRAGMENT_SHADER, fragmentSource]]) {
      const shader = gl.createShader(kind);
      gl.shaderSource(shader, SHARED_GLSL + source);
      gl.compileShader(shader);
      if (!gl.getShaderParameter(shader, gl.COMPILE_STATUS)) throw new Error(gl.getShaderInfoLog(shader));
      gl.attachShader(this.handle, shader);
    }
    gl.linkProgram(this.handle);
    if (!gl.getProgramParameter(this.handle, gl.LINK_STATUS)) throw new Error(gl.getProgramInfoLog(this.handle));
    for (let i = 0; i < gl.getProgramParameter(this.handle, gl.ACTIVE_UNIFORMS); i++) {
      const { name, type } = gl.getActiveUniform(this.handle, i);
      this.uniforms.set(name.replace("[0]", ""), { type, location: gl.getUniformLocation(this.handle, name) });
    }
  }

  use(values) {
    const { gl } = this;
    gl.useProgram(this.handle);
    for (const [name, { type, location }] of this.uniforms) {
      if (!(name in values)) continue;
      const numbers = [values[name]].flat(2);
      if (type === gl.FLOAT_MAT4) gl.uniformMatrix4fv(location, false, numbers);
      else if (type === gl.FLOAT_VEC3) gl.uniform3fv(location, numbers);
      else if (type === gl.FLOAT_VEC2) gl.uniform2fv(location, numbers);
      else gl.uniform1fv(location, numbers);
    }
  }
}

// Call `draw` so that what it draws lets the picture behind it through.
function translucent(gl, opacity, depthTest, draw) {
  gl.depthFunc(depthTest);
  gl.depthMask(false);
  gl.blendColor(0, 0, 0, opacity);
  gl.blendFunc(gl.CONSTANT_ALPHA, gl.ONE_MINUS_CONSTANT_ALPHA);
  for (const feature of [gl.BLEND, gl.CULL_FACE]) gl.enable(feature);
  draw();
  for (const feature of [gl.BLEND, gl.CULL_FACE]) gl.disable(feature);
  gl.depthMask(true);
  gl.depthFunc(gl.LESS);
}

// Arrays on the graphics card, bound to the attributes of the same name. `faces` makes it a mesh.
class Shape {
  constructor(program, arrays) {
    const { gl } = program;
    Object.assign(this, { program, arrays, count: arrays.vertices.length / 3, handle: gl.createVertexArray() });
    gl.bindVertexArray(this.handle);
    for (const [name, values] of Object.entries(arrays)) {
      const location = gl.getAttribLocation(program.handle, name);
      if (!values?.length || (location < 0 && name !== "faces")) continue;
      const target = name === "faces" ? gl.ELEMENT_ARRAY_BUFFER : gl.ARRAY_BUFFER;
      gl.bindBuffer(target, gl.createBuffer());
      gl.bufferData(target, values, gl.STATIC_DRAW);
      if (name === "faces") continue;
      const type = { Float32Array: gl.FLOAT, Int8Array: gl.BYTE, Uint8Array: gl.UNSIGNED_BYTE }[values.constructor.name];
      gl.enableVertexAttribArray(location);
      gl.vertexAttribPointer(location, values.length / this.count, type, name !== "bones", 0, 0);
    }
  }

  draw(uniforms, mode = "POINTS", first = 0, end = this.count) {
    const { gl } = this.program, { faces } = this.arrays;
    this.program.use(uniforms);
    gl.bindVertexArray(this.handle);
    if (faces) gl.drawElements(gl.TRIANGLES, faces.length, gl.UNSIGNED_INT, 0);
    else if (end > first) gl.drawArrays(gl[mode], first, end - first);
  }
}
