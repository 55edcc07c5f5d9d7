#include <dither/study_file.hpp>

#include "adapters/formats/table/inspect.hpp"
#include "adapters/formats/text/named_reading.hpp"
#include "adapters/formats/text/reading_form.hpp"
#include "adapters/running/network/protocol.hpp"
#include "adapters/sources/file/exchange_format.hpp"
#include "adapters/sources/rig/replies/reply.hpp"
#include "tests/support/files.hpp"
#include "tests/support/problems.hpp"

// Mutated input must be read, or refused with an Error. Anything else, or a sanitizer's report,
// fails. DITHER_FUZZ_TRIALS lengthens the search.
namespace dither::test {
BOOST_FIXTURE_TEST_SUITE(fuzz, Folder)

std::string mutated(std::string text, Random& random) {
  const std::vector<std::string> pieces{
      "\n",   "\r",  ",",        ";",        "\t", " ", "\"", "'",
      "#",    "{",   "}",        "[",        "]",  "=", ".",  "-",
      "e999", "nan", "\xff\xfe", "\xc2\xa0", "\\", "0", "(",  std::string(1, '\0')};
  for (std::uint64_t edits = 1 + random.below(4); edits > 0; --edits) {
    const std::size_t at = random.below(text.size() + 1);
    const std::size_t removed =
        random.below(3) == 0 ? random.below(random.below(8) == 0 ? 200 : 8) : 0;
    const std::string copied = text.substr(random.below(text.size() + 1), random.below(20));
    text.replace(at, removed, random.below(3) == 0 ? copied : pieces[random.below(pieces.size())]);
  }
  return text;
}

void search(const std::vector<std::string>& samples,
            const std::function<void(const std::string&)>& parse) {
  const char* wanted = std::getenv("DITHER_FUZZ_TRIALS");  // NOLINT(concurrency-mt-unsafe)
  const int trials = wanted != nullptr ? std::stoi(wanted) : 1000;
  Random random(1);
  int read = 0;
  for (int trial = 0; trial < trials; ++trial) {
    const std::string text = mutated(samples[random.below(samples.size())], random);
    BOOST_TEST_CHECKPOINT(text);
    read += refusal([&] { parse(text); }) == "nothing was thrown" ? 1 : 0;
  }
  BOOST_TEST((read > 0 && read < trials));
}

BOOST_AUTO_TEST_CASE(tables) {
  search(
      {"title\nid,side,x1,loss\n,,mm,V\n1,plus,0.5,\"2.5\"\n1,minus,-0.5,3e1\n", "x1;loss\n1,5;2\n",
       "# x1 loss\n1 2\n3 4\n", "{\"x1\":1,\"loss\":NaN}\n{\"x1\":[1],\"loss\":2}\n",
       "09:31:00.141 -> x1:1.5,loss:2\n09:31:01.141 -> x1=2 mV loss=3\n09:31:02.141 -> x1:1,loss:4",
       "# x1,loss\n1,2\n3\n# loss,x1,t\n1,2,3\n4,5,6",
       "LabVIEW "
       "Measurement\t\nDecimal_Separator\t,\n***End_of_Header***\nX_Value\tx1\tloss\n0\t1,5\t2\n"},
      [&](const std::string& text) {
        TableOptions options;
        options.skip_bad_lines = text.size() % 2 == 0;
        detail::TableReader reader(detail::LineReader(write("log", text)), options);
        detail::inspect_table(reader);
        static_cast<void>(load_observations(*this / "log", free_study(1, 10), options));
      });
}

BOOST_AUTO_TEST_CASE(studies) {
  const std::string start =
      "[study]\npairs = 10\n[[parameter]]\nname = \"x\"\nstart = 1\nmin = 0\nmax_move = "
      "1\n[[constraint]]\nexpression = 'x^2 <= 2'\n";
  search({start + "[method]\nname = 'spsa'\na = 0.1\n[source]\nkind = 'command'\ncommand = ['sh', "
                  "'{x}', '{{x}}']\ntimeout = '1s'\n",
          start + "[source]\nkind = 'rig'\nsafe.x = 1\n[[source.instrument]]\naddress = "
                  "'tcp://127.0.0.1:1'\nframing = '8N1'\nset = ['V {x}']\nget.x = 'V?'\nread.loss "
                  "= { query = 'P?', field = 1 }\n"},
         [&](const std::string& text) { static_cast<void>(load_study(write("s.toml", text))); });
}

BOOST_AUTO_TEST_CASE(readings) {
  Study study = free_study(1, 1);
  study.constraints.push_back(Constraint::measured("heat", {}, 1));
  study.outputs.emplace_back("trace");
  const detail::ReadingForm form(study);
  search({"1.5 2 3 4", "loss=1, heat=2, trace=[1,,2] x0=3 by=\"a b\"",
          R"({"loss":1,"heat":null,"trace":[1,2]})"},
         [&](const std::string& text) {
           static_cast<void>(form.parse(text, detail::ReadingForm::Teller::person));
         });
  search({"cost = 1 # c\nheat = 2\n"}, [&](const std::string& text) {
    const auto answer = detail::parse_answer(text);
    static_cast<void>(
        form.pick({answer.begin(), answer.end()}, detail::ReadingForm::Teller::source));
  });
  search({"+1.5E-3 mW"},
         [](const std::string& text) { detail::ReplyReader(Query("P?")).read(text); });
}

BOOST_AUTO_TEST_CASE(requests) {
  detail::SessionCore session(free_study(1, 1'000'000), {});
  detail::Leases leases(session);
  detail::Protocol protocol(session, leases);
  search({R"({"op":"ask","wait":true})", R"({"op":"tell","id":1,"plus":2.5,"minus":{"loss":3}})",
          R"({"op":"fail","id":1,"reason":"x"})", R"({"op":"query","id":2})",
          R"({"op":"renew","id":1})", R"({"op":"release","id":1})",
          R"({"op":"tell","id":1,"plus":200000000000000000000})"},
         [&](const std::string& text) {
           std::string reply;
           bool trusted = true;
           protocol.handle(text, {&trusted, trusted, false}, reply);
           BOOST_REQUIRE(std::ranges::count(reply, '\n') == 1 && detail::Json::accept(reply));
           if (reply.starts_with(R"({"error")")) throw Error("refused", reply);
         });
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace dither::test
