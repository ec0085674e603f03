// Plugins > Fiber Orientation > Crossing Fibers. The dialog and the options come from fiji-st.
runMacro(getDirectory("plugins") + "Fiber Orientation/bridge.txt", "Crossing Fibers");
