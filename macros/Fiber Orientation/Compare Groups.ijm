// Plugins > Fiber Orientation > Compare Groups. The dialog and the options come from fiji-st.
runMacro(getDirectory("plugins") + "Fiber Orientation/bridge.txt", "Compare Groups");
