// Each program is a vertex shader and a fragment shader; both begin with SHARED_GLSL.

const SHARED_GLSL = `#version 300 es
precision highp float;
uniform mat4 view, lens, model;
uniform vec3 eye, pelvis, tint, sky;
uniform vec3 shadows[6];
uniform vec2 viewport;
uniform float cutaway, tinted, haze, largestRadius;
const vec3 SUN = vec3(0.36, 0.48, 0.8);

// Ceilings, and whatever stands between the eye and the body.
bool isCutAway(vec3 point) {
  if (cutaway == 0.0) return false;
  vec3 sight = normalize(eye - pelvis), offset = point - pelvis;
  float along = dot(offset, sight);
  return offset.z > cutaway || (along > 0.9 && offset.z > -0.35 && length(offset - along * sight) < 1.15);
}

vec3 shadeSurface(vec3 point, vec3 normal, vec3 color) {
  normal = faceforward(normal, point - eye, normal);
  float level = smoothstep(0.6, 0.95, abs(normal.z)), range = distance(point, eye);
  vec3 plain = tint * mix(1.0, 0.66, level);
  vec2 toLine = abs(fract(point.xy + 0.5) - 0.5);
  plain *= 1.0 + 0.22 * level * (1.0 - smoothstep(0.004, 0.008 + 0.002 * range, min(toLine.x, toLine.y)));
  vec3 shaded = mix(color, plain, tinted) * (0.68 + 0.3 * dot(normal, SUN));
  for (int i = 0; i < 6; i++) {
    vec3 toBody = shadows[i] - point;
    float size = i < 4 ? 0.07 : 0.3, squared = dot(toBody, toBody) + size * size;
    shaded *= 1.0 - 0.85 * size * size / squared * max(dot(normal, toBody) * inversesqrt(squared) + 0.2, 0.0);
  }
  return mix(sky, shaded, exp(-pow(distance(point, pelvis) * haze, 2.0)));
}
`;

const SHADERS = {
  // A point is a disc in the plane of its neighbours, found by meeting each pixel's ray with that plane.
  discs: [`
    in vec3 vertices, colors;
    in vec4 shapes;
    flat out vec3 centre, normal, color;
    flat out float radius;
    void main() {
      centre = (model * vec4(vertices, 1.0)).xyz;
      normal = normalize(shapes.xyz == vec3(0.0) ? eye - centre : mat3(model) * shapes.xyz);
      color = colors;
      gl_Position = lens * view * vec4(centre, 1.0);
      float pixel = 2.0 * gl_Position.w / (lens[1][1] * viewport.y);
      radius = max(shapes.w * largestRadius, pixel);
      gl_PointSize = 2.4 * radius / pixel;
      if (isCutAway(centre)) gl_Position = vec4(2.0, 2.0, 2.0, 1.0);
    }`, `
    flat in vec3 centre, normal, color;
    flat in float radius;
    out vec4 pixel;
    void main() {
      vec2 slope = (2.0 * gl_FragCoord.xy / viewport - 1.0) / vec2(lens[0][0], lens[1][1]);
      vec3 ray = vec3(slope, -1.0) * mat3(view);
      float depth = dot(centre - eye, normal) / dot(ray, normal);
      vec3 point = eye + depth * ray;
      float fromCentre = distance(point, centre);
      if (!(fromCentre <= radius)) discard;
      gl_FragDepth = 1.0 + 0.5 * lens[3][2] / (depth + 0.25 * fromCentre);  // of two discs, the nearer centre wins
      pixel = vec4(shadeSurface(point, normal, color), 1.0);
    }`],

  mesh: [`
    in vec3 vertices, colors;
    out vec3 point, color;
    void main() {
      point = (model * vec4(vertices, 1.0)).xyz;
      color = colors;
      gl_Position = lens * view * vec4(point, 1.0);
    }`, `
    in vec3 point, color;
    out vec4 pixel;
    void main() {
      pixel = vec4(shadeSurface(point, normalize(cross(dFdx(point), dFdy(point))), color), 1.0);
      if (isCutAway(point)) discard;
    }`],

  body: [`
    uniform mat4 skeleton[24];
    uniform float touching[24];
    uniform vec3 contactTint;
    in vec3 vertices, normals;
    in vec4 bones, weights;
    out vec3 point, normal, color;
    void main() {
      mat4 skin = mat4(0.0);
      float contact = 0.0;
      for (int i = 0; i < 4; i++) {
        skin += weights[i] * skeleton[int(bones[i])];
        contact += weights[i] * touching[int(bones[i])];
      }
      point = (skin * vec4(vertices, 1.0)).xyz;
      normal = normalize(mat3(skin) * normals);
      color = mix(tint, contactTint, contact);
      gl_Position = lens * view * vec4(point, 1.0);
    }`, `
    in vec3 point, normal, color;
    out vec4 pixel;
    void main() {
      vec3 n = normalize(normal), toEye = normalize(eye - point);
      vec3 key = normalize(vec3(0.5, 0.6, 0.65) * mat3(view));
      float rim = pow(1.0 - min(abs(dot(n, toEye)), 1.0), 3.0);
      pixel = vec4(color * (0.36 + 0.1 * n.z + 0.62 * max(dot(n, key), 0.0)) + 0.18 * rim, 1.0);
    }`],

  // A unit ball, stretched into a joint, a bone or an uncertainty.
  ball: [`
    in vec3 vertices;
    out vec3 normal;
    void main() {
      normal = transpose(inverse(mat3(model))) * vertices;
      gl_Position = lens * view * model * vec4(vertices, 1.0);
    }`, `
    in vec3 normal;
    out vec4 pixel;
    void main() {
      pixel = vec4(tint * (0.62 + 0.38 * dot(normalize(normal), vec3(0.36, 0.48, 0.8) * mat3(view))), 1.0);
    }`],

  marks: [`
    in vec3 vertices;
    void main() {
      gl_Position = lens * view * vec4(vertices, 1.0);
      gl_PointSize = clamp(0.03 * viewport.y / gl_Position.w, 1.5, 8.0);
    }`, `
    out vec4 pixel;
    void main() { pixel = vec4(tint, 1.0); }`],
};
