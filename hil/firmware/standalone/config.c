#include "config.h"

Config config_at(Config config, const char *key) { return flight_config_at(config, key); }

bool config_has(Config config, const char *key) { return flight_config_has(config, key); }

bool config_is(Config config, const char *key, const char *text) { return flight_config_is(config, key, text); }

uint32_t config_length(Config config, const char *key) { return flight_config_length(config, key); }

double config_double(Config config, const char *key, uint32_t index, double otherwise) {
    return flight_config_element(config, key, index, otherwise);
}

float config_number(Config config, const char *key, float otherwise) {
    return (float)config_double(config, key, 0, (double)otherwise);
}

Vec3 config_vector(Config config, const char *key, uint32_t row) {
    float numbers[3];
    for (uint32_t axis = 0; axis < 3; axis++) numbers[axis] = (float)config_double(config, key, 3 * row + axis, 0);
    return (Vec3){numbers[0], numbers[1], numbers[2]};
}
