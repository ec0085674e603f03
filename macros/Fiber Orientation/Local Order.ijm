// Plugins > Fiber Orientation > Local Order. The dialog and the options come from fiji-st.
runMacro(getDirectory("plugins") + "Fiber Orientation/bridge.txt", "Local Order");
