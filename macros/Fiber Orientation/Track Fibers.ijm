// Plugins > Fiber Orientation > Track Fibers. The dialog and the options come from fiji-st.
runMacro(getDirectory("plugins") + "Fiber Orientation/bridge.txt", "Track Fibers");
