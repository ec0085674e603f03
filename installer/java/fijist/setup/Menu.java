package fijist.setup;

import ij.IJ;
import java.io.File;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.Paths;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.zip.ZipEntry;
import java.util.zip.ZipOutputStream;

/** The menu's files in Fiji's folder. Python writes them, but may be too broken to remove them. */
final class Menu {
    private static final String RECEIPT = "installed.json";
    private static final Pattern QUOTED = Pattern.compile("\"([^\"]+)\"");

    private Menu() {}

    static Path fijiFolder() throws IOException {
        String plugins = IJ.getDirectory("plugins");
        Path path = Paths.get(plugins == null ? "" : plugins).toAbsolutePath().normalize();
        if (!path.endsWith("plugins"))
            throw new IOException("This ImageJ has no folder named plugins for the menu.");
        return path.getParent();
    }

    private static Path folder() throws IOException {
        return fijiFolder().resolve("plugins").resolve("Fiber Orientation");
    }

    static boolean isInstalled() throws IOException {
        return Files.exists(folder().resolve(RECEIPT));
    }

    /** A menu that is there already may serve this user too, even in a read-only Fiji. */
    static void requireRoom() throws IOException {
        if (isInstalled()) return;
        try {
            Files.delete(Files.createDirectories(folder().resolveSibling(".fiji-st-trial")));
        } catch (IOException error) {
            throw new IOException("The menu cannot be written into " + folder().getParent()
                    + ".\nMove Fiji to a folder of your own, such as your home folder, and try again.");
        }
    }

    /** Remove the files on the receipt, unless fiji-st install has given them another Python. */
    static void remove() throws IOException {
        Path folder = folder();
        String receipt = Folders.read(folder.resolve(RECEIPT));
        if (!receipt.contains("[") || receipt.contains("\"python.cfg\"")) return;
        boolean isGone = true;
        for (Matcher name = QUOTED.matcher(receipt.substring(receipt.indexOf('['))); name.find(); ) {
            Path path = folder.resolve(name.group(1)).normalize();
            File file = path.toFile();
            if (!path.startsWith(folder) || !file.isFile()) continue;
            if (!file.delete()) {
                isGone = false;
                if (file.getName().endsWith(".jar")) empty(path);
            }
            if (!path.getParent().equals(folder)) file.getParentFile().delete(); // if empty
        }
        if (isGone) Files.delete(folder.resolve(RECEIPT));
        folder.toFile().delete(); // unless the user keeps files there
    }

    /** Windows lets a jar that Fiji has open be written, though not removed. */
    private static void empty(Path jar) throws IOException {
        try (ZipOutputStream out = new ZipOutputStream(Files.newOutputStream(jar))) {
            out.putNextEntry(new ZipEntry("plugins.config"));
        }
    }
}
