// Firmware for one hoeken rig, on an Arduino Mega 2560. The manual's hardware guide has the wiring.
// To change a limit, edit the rig file and run `hoeken firmware` again.

extern "C" void firmware_start();
extern "C" void firmware_tick();

void setup() { firmware_start(); }

void loop() { firmware_tick(); }
