/* The configuration by key, as helpers.h reads it, but compiled once for the whole program, and in floats
 * and vectors too. A key is dotted, as in `--set`: "wheels.max_torque_nm". */
#ifndef CONFIG_H
#define CONFIG_H

#include "algebra.h"
#include "pack.h"

typedef Reader Config;

/* The value of a key, such as an inner table. It has `failed` set if there is none. */
Config config_at(Config config, const char *key);
bool config_has(Config config, const char *key);
bool config_is(Config config, const char *key, const char *text);
/* Of an array; 0 if there is none. */
uint32_t config_length(Config config, const char *key);
/* The number at `index` of an array, counting through the rows of an array of arrays. A lone number,
 * or an array of one, stands for every index. A boolean is 0 or 1. */
double config_double(Config config, const char *key, uint32_t index, double otherwise);
float config_number(Config config, const char *key, float otherwise);
/* Three numbers, or a row of an array of arrays. Zero if there is none. */
Vec3 config_vector(Config config, const char *key, uint32_t row);

#endif
