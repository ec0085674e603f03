// Plugins > Fiber Orientation > Filter Tracks. The dialog and the options come from fiji-st.
runMacro(getDirectory("plugins") + "Fiber Orientation/bridge.txt", "Filter Tracks");
