// Plugins > Fiber Orientation > Evaluate Track Filtering. The dialog and the options come from fiji-st.
runMacro(getDirectory("plugins") + "Fiber Orientation/bridge.txt", "Evaluate Track Filtering");
