#include "adapters/formats/table/table_reader.hpp"
#include "tests/support/files.hpp"
#include "tests/support/problems.hpp"

namespace dither::test {
BOOST_FIXTURE_TEST_SUITE(table, Folder)

/// The columns x and loss, as "x loss;" for each row, with "failed" for a failed reading.
std::string rows_of(const std::filesystem::path& path, const TableOptions& options = {}) {
  detail::TableReader reader(detail::LineReader(path), options, {"x"});
  std::string rows;
  while (reader.next()) {
    for (const char* name : {"x", "loss"}) {
      const detail::CellValue cell = reader.number(reader.find_column(name).value_or(0));
      rows += concat(cell.kind == detail::CellValue::Kind::failed ? "failed" : concat(cell.value),
                     name[0] == 'x' ? " " : ";");
    }
  }
  return rows;
}

std::string utf16(std::string_view ascii, bool big_endian) {
  std::string wide;
  for (const char c : ascii) wide += big_endian ? std::string{'\0', c} : std::string{c, '\0'};
  return wide;
}

BOOST_AUTO_TEST_CASE(every_saved_form_gives_the_clean_values) {
  const std::string clean = "x,loss\n1.5,0.0012\n-2,1234.5\n";
  const std::vector<std::string> forms{
      clean,
      "run,x,loss\na,1.5,0.0012\nb,-2,1234.5\nTotal:,-0.5,1234.5012\n",
      "\xef\xbb\xbf" + clean,
      "\xff\xfe" + utf16(clean, false),
      "\xfe\xff" + utf16(clean, true),
      utf16(clean, false),
      "x,loss\r1.5,0.0012\r-2,1234.5",
      "X,LOSS,\r\n1.5,+1.2E-03,\r\n\r\n,,\r\n-2,1234.5,\r\n",
      "x;Loss\n1,5;0,0012\n-2;1.234,5\n",
      "sep=;\nx;loss\n1,5;1,2E-3\n-2;1234,5\n",
      "x\tloss\n1,5\t0,0012\n-2\t1234,5\n",
      "#  x   loss\n  1.5  0.0012\n  -2   1234.5 # last\n",
      "Bench 2, Tuesday\n\nx,loss\n\xb5m,mW\n1.5,0.0012\n# pause\n-2,1234.5\n",
      "x (mm),note,loss [W]\n1.5,\"two\nlines, \"\"quoted\"\"\",0.0012\n-2,,\"1,234.5\"\n",
      "x,loss\n1.5,0.0012\nx,loss\n\xe2\x88\x92"
      "2,1234.5\n",
      "// run 7\n{\"x\":1.5,\"loss\":0.0012}\n{\"loss\":1234.5,\"x\":\" -2 \"}\n",
      "LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t,\n***End_of_Header***\t\n\t\n"
      "Channels\t2\t\t\n***End_of_Header***\t\t\t\nX_Value\tx\tloss\tComment\n\t1,500\t0,0012\n\t-"
      "2,000\t1234,500\n"};
  for (const std::string& form : forms)
    BOOST_TEST(rows_of(write("log", form)) == "1.5 0.0012;-2 1234.5;", form);
}

BOOST_AUTO_TEST_CASE(failed_readings_are_never_data) {
  for (const char* cell :
       {"nan", "NaN", "", "9.9E37", "+9.91E+37", "-9.9e37", "inf", "#N/A", "ovf"}) {
    BOOST_TEST(rows_of(write("log", concat("x,loss\n1,2.5\n2,", cell, "\n3,4.5\n"))) ==
                   "1 2.5;2 failed;3 4.5;",
               cell);
  }
}

BOOST_AUTO_TEST_CASE(doubt_is_reported_with_its_line) {
  const auto refused = [&](const std::string& text) {
    return refusal([&] { rows_of(write("log", text)); });
  };
  BOOST_TEST(mentions(refused("x\tloss\n1\t1,234\n"), "log:2: 'loss' is '1,234'"));
  BOOST_TEST(rows_of(*this / "log", {.decimal = ',', .columns = {}}) == "1 1.234;");
  BOOST_TEST(mentions(refused("x,loss\n1,2.5\n2,3.5\n3,high\n"), "log:4: 'loss' is 'high'"));
  BOOST_TEST(mentions(refused("x,loss\n1,2.5\n2,3.5\n3,4,5\n4,2.5\n5,2.5\n"),
                      "log:4: the row has 3 cells"));
  BOOST_TEST(mentions(refused("x,loss\n1,\"2.5\n"), "log:2: a quote"));
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
