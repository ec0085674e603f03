package fijist.setup;

import java.io.IOException;
import java.io.InputStream;
import java.math.BigInteger;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.List;
import java.util.Locale;

/** One line of the lock: a wheel, or the archive of a Python. */
final class Download {
    /** The list of Pythons has no sizes. This is roughly that of the largest. */
    private static final long PYTHON_BYTES = 35_000_000;

    final String name;
    /** Null for a wheel, which is looked up in the index. */
    final String address;
    final long size;
    private final String sha256;

    Download(String file, long size, String sha256) {
        this.address = file.endsWith(".whl") ? null : file;
        this.name = file.substring(file.lastIndexOf('/') + 1).replace("%2B", "+");
        this.size = size > 0 ? size : PYTHON_BYTES;
        this.sha256 = sha256;
    }

    boolean isWheel() {
        return address == null;
    }

    /** The wheel's project, as an index spells it. */
    String project() {
        return name.split("-")[0].toLowerCase(Locale.ROOT).replaceAll("[_.]+", "-");
    }

    boolean isIntact(Path file) throws IOException {
        if (!Files.isRegularFile(file)) return false;
        try (InputStream in = Files.newInputStream(file)) {
            MessageDigest digest = MessageDigest.getInstance("SHA-256");
            byte[] buffer = new byte[1 << 16];
            for (int count = in.read(buffer); count >= 0; count = in.read(buffer))
                digest.update(buffer, 0, count);
            return new BigInteger(1, digest.digest()).equals(new BigInteger(sha256, 16));
        } catch (NoSuchAlgorithmException error) {
            throw new IOException(error);
        }
    }

    static long totalSize(List<Download> downloads) {
        return downloads.stream().mapToLong(download -> download.size).sum();
    }
}
