/* Tracking, saturation and allocation. The fields of each struct are in their order on the wire. */
#ifndef CONTROL_H
#define CONTROL_H

#include <stdint.h>

#include "algebra.h"
#include "plan.h"

enum { MAX_WHEELS = 16 };

typedef struct { Vec3 axis; float inertia, max_torque, max_momentum; } Wheel;

typedef struct {
    float step_s, uses_wheels, max_dipole, dipole_resolution;
    Wheel wheels[MAX_WHEELS];
    uint32_t wheel_count;
    float owed_dipole[3];
} Board;

typedef struct {
    float mode, dead_parts, coil_on_s, dipole_boost;
    Quat attitude;
    Vec3 rate;
    Motion orbital_frame;
    Vec3 field, outside_torque, coil_torque, wheel_momentum;
    Mat3 free_inertia;
    struct { float speed, upkeep_torque; } wheels[MAX_WHEELS];
} Estimate;

typedef struct {
    float dipole[3], wheel_torque[MAX_WHEELS];
    Quat reference;
} Command;

/* `plan` may be null: there is then no tracking. No command is past a limit, or not finite. */
void control_step(Board *board, const Estimate *known, const Plan *plan, float plan_time_s, Command *command);

#endif
