// Analyses every TIFF of a folder, and saves one table there as fibers.csv.
//   fiji-st macro folder_batch.ijm FOLDER
//   fiji --headless -macro folder_batch.ijm FOLDER
// For stacks that fade or have shrunk, add "detrend shrink_xy=0.9 shrink_z=0.625" to the options.
options = "overlay=none";

folder = getArgument();
if (folder == "") folder = getDirectory("Folder of images");
if (!File.isDirectory(folder)) exit("There is no folder " + folder);
folder += File.separator;

setBatchMode(true);
run("Clear Results");
names = Array.sort(getFileList(folder));
for (i = 0; i < names.length; i++) {
  if (!matches(toLowerCase(names[i]), ".*\\.tiff?")) continue;
  before = nImages;
  format = call("ij.io.Opener.getFileFormat", folder + names[i]);
  IJ.redirectErrorMessages();
  if (format == "tif") open(folder + names[i]);
  if (nImages == before) {
    print("Skipped " + names[i] + ": ImageJ cannot open it.");
    continue;
  }
  run("Analyze Fibers", options);
  print(names[i] + ": azimuth " + d2s(getResult("azimuth_deg", nResults - 1), 1));
  close();
}
if (nResults == 0) exit("There is no TIFF to analyse in " + folder);
saveAs("Results", folder + "fibers.csv");
