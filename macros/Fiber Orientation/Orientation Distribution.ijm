// Plugins > Fiber Orientation > Orientation Distribution. The dialog and the options come from fiji-st.
runMacro(getDirectory("plugins") + "Fiber Orientation/bridge.txt", "Orientation Distribution");
