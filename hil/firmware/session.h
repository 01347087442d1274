/* The flight side of the link protocol: the handshake, repeated and stale frames, and goodbye. */
#ifndef SESSION_H
#define SESSION_H

#include "flight.h"
#include "pack.h"

enum { HELLO = 1, WELCOME, REFUSE, SENSORS, COMMAND, WAIT, BYE, PIECE, ESTIMATE, PLAN };

/* What one firmware does with each message. A text that is returned refuses it, and says why. */
typedef struct {
    uint32_t tick_kind;
    void (*take_config_piece)(uint32_t offset, const uint8_t *bytes, uint32_t length); /* may be null */
    const char *(*start)(Reader *hello);
    void (*welcome)(Writer *body);
    const char *(*tick)(Reader *body, Writer *command);
    uint32_t (*take_plan_piece)(const FlightPlanPiece *piece); /* returns the bytes held */
    void (*goodbye)(Writer *body, uint32_t frames_corrupt);    /* may be null */
} FlightSide;

/* Returns once the line has gone for good. */
void serve(const FlightSide *side);
/* In place of serve, for a board that has other work: it hands on each byte that comes. */
void session_begin(const FlightSide *side);
void session_take(uint8_t byte);

/* A tick that returns this is put off. session_go_on calls it again, with a null body. */
extern const char NOT_YET[];
bool session_is_put_off(void);
void session_go_on(void);
void session_say_wait(void);

/* After a control step, with what port_ticks gave before it. The longest is told at goodbye. */
void note_step(uint32_t started_ticks);

#endif
