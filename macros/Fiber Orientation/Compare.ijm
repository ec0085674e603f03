// Plugins > Fiber Orientation > Compare. The dialog and the options come from fiji-st.
runMacro(getDirectory("plugins") + "Fiber Orientation/bridge.txt", "Compare");
