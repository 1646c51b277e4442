// Firmware for one hoeken rig, on an Arduino Mega 2560. The wiring is in src/board.h.
// To change a limit, edit the rig file and run `hoeken firmware` again.

extern "C" void board_start();
extern "C" void board_tick();

void setup() { board_start(); }

void loop() { board_tick(); }
