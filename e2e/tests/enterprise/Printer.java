// Has Neo4j's jars print the segment of each privilege that printer.rs describes on standard input.
// A line is a list of fields, and both those and the output are UTF-8 in hex.

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.lang.reflect.Array;
import java.time.LocalDate;
import java.time.ZonedDateTime;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import java.util.Set;
import org.neo4j.internal.kernel.api.security.LoadSegment;
import org.neo4j.internal.kernel.api.security.PropertyRule;
import org.neo4j.internal.kernel.api.security.Segment;
import org.neo4j.values.storable.CoordinateReferenceSystem;
import org.neo4j.values.storable.DurationValue;
import org.neo4j.values.storable.Values;

public class Printer {
    static final String PACKAGE = "org.neo4j.internal.kernel.api.security.";
    static final HexFormat HEX = HexFormat.of();

    public static void main(String[] arguments) throws Exception {
        for (String line : new BufferedReader(new InputStreamReader(System.in, UTF_8)).lines().toList()) {
            var fields = Arrays.stream(line.split(",")).map(field -> new String(HEX.parseHex(field), UTF_8)).toList();
            System.out.println(HEX.formatHex(segment(fields).toCypherSnippet().getBytes(UTF_8)));
        }
    }

    static Segment segment(List<String> fields) throws Exception {
        return switch (fields.get(0)) {
            case "Node", "Rel" -> rule(fields);
            case "Load" -> LoadSegment.CIDR(fields.get(1));
            default -> make(Class.forName(PACKAGE + fields.get(0) + "Segment"), fields.get(1));
        };
    }

    static Segment rule(List<String> fields) throws Exception {
        Set<String> labels = fields.get(1).isEmpty() ? Set.of() : Set.of(fields.get(1).split("\\|"));
        String element = fields.get(0), property = fields.get(2), operator = fields.get(3);
        if (operator.startsWith("IS_")) {
            return make(ruleClass(element, "Null"), labels, property, PropertyRule.NullOperator.valueOf(operator));
        }
        List<Object> items = fields.stream().skip(4).map(Printer::item).toList();
        Object value = items.get(0);
        if (Set.of("IN", "NOT_IN").contains(operator)) {
            value = items.toArray((Object[]) Array.newInstance(value.getClass(), 0));
        }
        var comparison = PropertyRule.ComparisonOperator.valueOf(operator);
        return make(ruleClass(element, "Value"), labels, property, Values.of(value), comparison);
    }

    // 5.26 has rules on nodes only, and no prefix for them.
    static Class<?> ruleClass(String element, String kind) throws Exception {
        try {
            return Class.forName(PACKAGE + "PatternSegment$" + element + kind + "PatternSegment");
        } catch (ClassNotFoundException absent) {
            return Class.forName(PACKAGE + "PatternSegment$" + kind + "PatternSegment");
        }
    }

    static Object item(String described) {
        String[] parts = described.split(" ", 2);
        return switch (parts[0]) {
            case "integer" -> Long.valueOf(parts[1]);
            case "float" -> Double.valueOf(parts[1]);
            case "boolean" -> Boolean.valueOf(parts[1]);
            case "date" -> LocalDate.parse(parts[1]);
            case "datetime" -> ZonedDateTime.parse(parts[1]);
            case "duration" -> DurationValue.parse(parts[1]);
            case "point" -> Values.pointValue(
                    CoordinateReferenceSystem.CARTESIAN,
                    Arrays.stream(parts[1].split(" ")).mapToDouble(Double::parseDouble).toArray());
            default -> parts[1];
        };
    }

    static Segment make(Class<?> type, Object... arguments) throws Exception {
        var fitting = Arrays.stream(type.getConstructors()).filter(it -> it.getParameterCount() == arguments.length);
        return (Segment) fitting.findFirst().orElseThrow().newInstance(arguments);
    }
}
