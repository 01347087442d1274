/* Vectors and quaternions in single precision. Quaternions are scalar first, and Hamilton's. */
#ifndef ALGEBRA_H
#define ALGEBRA_H

#include <math.h>

typedef struct { float x, y, z; } Vec3;
typedef struct { Vec3 x, y, z; } Mat3;
typedef struct { float w; Vec3 v; } Quat;
typedef struct { Quat attitude; Vec3 rate, acceleration; } Motion;

static inline Vec3 add(Vec3 a, Vec3 b) { return (Vec3){a.x + b.x, a.y + b.y, a.z + b.z}; }
static inline Vec3 subtract(Vec3 a, Vec3 b) { return (Vec3){a.x - b.x, a.y - b.y, a.z - b.z}; }
static inline Vec3 scale(float k, Vec3 a) { return (Vec3){k * a.x, k * a.y, k * a.z}; }
static inline float dot(Vec3 a, Vec3 b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
static inline Vec3 times(Mat3 m, Vec3 a) { return (Vec3){dot(m.x, a), dot(m.y, a), dot(m.z, a)}; }

static inline Vec3 cross(Vec3 a, Vec3 b) {
    return (Vec3){a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}

static inline Quat conjugate(Quat q) { return (Quat){q.w, scale(-1, q.v)}; }
static inline float inner(Quat a, Quat b) { return a.w * b.w + dot(a.v, b.v); }
static inline Quat stretch(float k, Quat q) { return (Quat){k * q.w, scale(k, q.v)}; }

/* a + k b */
static inline Quat blend(Quat a, float k, Quat b) { return (Quat){a.w + k * b.w, add(a.v, scale(k, b.v))}; }

static inline Quat product(Quat a, Quat b) {
    return (Quat){a.w * b.w - dot(a.v, b.v), add(add(scale(a.w, b.v), scale(b.w, a.v)), cross(a.v, b.v))};
}

static inline Vec3 rotate_back(Quat q, Vec3 a) {
    Vec3 twice = scale(2, cross(a, q.v));
    return add(add(a, scale(q.w, twice)), cross(twice, q.v));
}

/* Zero for what is not finite. */
static inline float within(float value, float limit) {
    return !isfinite(value) ? 0 : value > limit ? limit : value < -limit ? -limit : value;
}

#endif
