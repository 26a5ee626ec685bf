#pragma once

#include <random>
#include <string>

namespace forerun {

/// A few seeded changes to a good input, for fuzzing a parser. `alphabet` has the characters that matter to it.
inline std::string mutated(std::string text, std::mt19937& random, std::string_view alphabet) {
  for (unsigned changes = 1 + random() % 4; changes > 0 && !text.empty(); --changes) {
    const std::size_t at = random() % text.size();
    const char character = random() % 4 == 0 ? static_cast<char>(random()) : alphabet[random() % alphabet.size()];
    switch (random() % 5) {
      case 0:
        text.erase(at, 1 + random() % 12);
        break;
      case 1:
        text.insert(at, 1 + random() % 24, character);
        break;
      case 2:
        text.insert(at, text.substr(random() % text.size(), random() % 40));
        break;
      default:
        text[at] = character;
    }
  }
  return text;
}

}  // namespace forerun
