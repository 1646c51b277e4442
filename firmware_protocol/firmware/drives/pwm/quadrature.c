/* The positions of either PWM drive: a quadrature encoder on each axis. */
#include "board.h"
#include "drive.h"
#include "integers.h"

void drive_read(hk_device *device, hk_inputs *inputs) {
    (void)device;
    HK_EACH_AXIS(axis) {
        encoder_news news = encoder_read(axis);
        int32_t count = hk_plus(inputs->counts[axis], news.travel);
        /* The place is lost. The core cuts the drive when a count jumps. */
        if (news.missed_edge) count = hk_plus(count, 2L * HK_MAX_STEP);
        inputs->counts[axis] = count;
        inputs->passed_index[axis] = news.passed_index;
        inputs->index_counts[axis] = hk_minus(count, news.past_index);
    }
}
