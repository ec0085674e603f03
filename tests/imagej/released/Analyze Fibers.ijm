// Plugins > Fiber Orientation > Analyze Fibers. The dialog and the options come from fiji-st.
runMacro(getDirectory("plugins") + "Fiber Orientation/bridge.txt", "Analyze Fibers");
