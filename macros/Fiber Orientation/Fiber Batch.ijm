// Plugins > Fiber Orientation > Fiber Batch. The dialog and the options come from fiji-st.
runMacro(getDirectory("plugins") + "Fiber Orientation/bridge.txt", "Fiber Batch");
