#pragma once

#include "common/descriptor.h"
#include "common/wire/session.h"
#include "server/settings.h"

namespace forerun::server {

/// A folder that the holders of one key may read through the server.
struct Export {
  /// A regular file below it. No symbolic link is followed, and no "..". Throws StorageError. Any thread may call it.
  [[nodiscard]] Descriptor open(const std::string& path) const;

  std::string prefix;  ///< its real path, and a slash
  Descriptor folder;
  wire::Key key;
  wire::Digester digester;
};

/// All of them. Immutable.
class Exports {
 public:
  /// Throws std::runtime_error, which says what is wrong with a folder or a key.
  Exports(const Settings& settings, const wire::Greeting::Salt& salt);

  /// The innermost that has the path, or null. A path that is not in its plainest form has none.
  [[nodiscard]] const Export* find(const std::string& path) const;
  [[nodiscard]] const std::vector<Export>& all() const { return exports_; }

 private:
  std::vector<Export> exports_;  ///< the longest first
};

}  // namespace forerun::server
