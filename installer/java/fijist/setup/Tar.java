package fijist.setup;

import java.io.BufferedInputStream;
import java.io.ByteArrayOutputStream;
import java.io.DataInputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.Paths;
import java.util.HashMap;
import java.util.Map;
import java.util.zip.GZIPInputStream;

/** Unpacks a .tar.gz in the ustar, GNU or pax format. Java has no reader, nor Fiji a PATH. */
final class Tar {
    private static final int BLOCK = 512;

    private Tar() {}

    /** The archive's one top folder becomes `folder`. */
    static void unpack(Path archive, Path folder, Progress progress) throws IOException {
        try (DataInputStream in = new DataInputStream(
                new BufferedInputStream(new GZIPInputStream(Files.newInputStream(archive), 1 << 16)))) {
            byte[] header = new byte[BLOCK];
            Map<String, String> longFields = new HashMap<>(); // for the next entry
            for (in.readFully(header); header[0] != 0; in.readFully(header)) {
                progress.stopIfCancelled();
                long size = number(header, 124, 12);
                char kind = (char) header[156];
                if ("xgLK".indexOf(kind) >= 0) {
                    readLongFields(in, kind, size, longFields);
                } else {
                    unpackEntry(in, header, longFields, folder);
                    longFields.clear();
                }
                in.readFully(new byte[(int) (-size & (BLOCK - 1))]);
            }
        }
    }

    private static void readLongFields(
            DataInputStream in, char kind, long size, Map<String, String> fields) throws IOException {
        ByteArrayOutputStream bytes = new ByteArrayOutputStream();
        Folders.copy(in, bytes, size, count -> {});
        String text = bytes.toString("UTF-8").replace("\0", "");
        if (kind == 'L') fields.put("path", text);
        if (kind == 'K') fields.put("linkpath", text);
        if (kind != 'x') return;
        for (String record : text.split("\n")) {
            String[] parts = record.split("[ =]", 3); // length, key, value
            if (parts.length == 3) fields.put(parts[1], parts[2]);
        }
    }

    private static void unpackEntry(
            DataInputStream in, byte[] header, Map<String, String> longFields, Path folder)
            throws IOException {
        String prefix = text(header, 257, 6).equals("ustar") ? text(header, 345, 155) : "";
        String shortName = (prefix.isEmpty() ? "" : prefix + "/") + text(header, 0, 100);
        Path target = inside(folder, longFields.getOrDefault("path", shortName));
        String link = longFields.getOrDefault("linkpath", text(header, 157, 100));
        char kind = (char) header[156];
        Files.createDirectories(kind == '5' ? target : target.getParent());
        if (kind == '5') return;
        Files.deleteIfExists(target); // on a disk that ignores case, two names may be one
        if (kind == '2') {
            Files.createSymbolicLink(target, Paths.get(link));
            return;
        }
        try (OutputStream out = Files.newOutputStream(target)) {
            if (kind == '1') Files.copy(inside(folder, link), out);
            else Folders.copy(in, out, number(header, 124, 12), count -> {});
        }
        if ((number(header, 100, 8) & 0100) != 0) target.toFile().setExecutable(true, false);
    }

    private static Path inside(Path folder, String name) throws IOException {
        Path path = folder.resolve(name.replaceFirst("^(\\./)?[^/]*/?", "")).normalize();
        if (!path.startsWith(folder)) throw new IOException(name + " lies outside its archive.");
        return path;
    }

    private static String text(byte[] header, int start, int length) {
        int end = start;
        while (end < start + length && header[end] != 0) end++;
        return new String(header, start, end - start, StandardCharsets.UTF_8);
    }

    private static long number(byte[] header, int start, int length) {
        return Long.parseLong("0" + text(header, start, length).trim(), 8);
    }
}
