package fijist.setup;

import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStream;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.Properties;

/** What this jar holds: fiji-st's wheel, and the list of the files that it needs. */
final class Release {
    static final String[] SYSTEMS = {
        "windows-x64", "macos-arm64", "macos-x64", "linux-x64", "linux-arm64"
    };

    final String version;
    /** Tells two jars of one version apart. */
    final String build;
    final String wheel;
    final String index;

    Release() throws IOException {
        Properties facts = new Properties();
        try (InputStream in = open("release.properties")) {
            facts.load(in);
        }
        version = facts.getProperty("version");
        build = facts.getProperty("build");
        wheel = facts.getProperty("wheel");
        index = facts.getProperty("index");
    }

    static InputStream open(String name) throws IOException {
        InputStream in = Release.class.getResourceAsStream(name);
        if (in == null) throw new IOException("The jar has changed. Restart Fiji.");
        return in;
    }

    /** One of SYSTEMS, or null. Python must be of Java's kind, since filters load Java into it. */
    static String thisSystem() {
        String name = System.getProperty("os.name").toLowerCase(Locale.ROOT);
        String machine = System.getProperty("os.arch");
        boolean isArm = machine.equals("aarch64") || machine.equals("arm64");
        if (!isArm && !machine.equals("amd64") && !machine.equals("x86_64")) return null;
        if (name.startsWith("windows")) return "windows-x64"; // Windows on Arm emulates it
        String suffix = isArm ? "-arm64" : "-x64";
        if (name.startsWith("mac")) return "macos" + suffix;
        return name.startsWith("linux") ? "linux" + suffix : null;
    }

    List<Download> downloads(String system) throws IOException {
        List<Download> downloads = new ArrayList<>();
        InputStreamReader text = new InputStreamReader(open("downloads.lock"), StandardCharsets.UTF_8);
        try (BufferedReader lines = new BufferedReader(text)) {
            for (String line = lines.readLine(); line != null; line = lines.readLine()) {
                String[] columns = line.split(" ");
                if (!line.startsWith("#") && Arrays.asList(columns[1].split(",")).contains(system))
                    downloads.add(new Download(columns[0], Long.parseLong(columns[2]), columns[3]));
            }
        }
        return downloads;
    }
}
