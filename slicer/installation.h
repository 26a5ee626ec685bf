#pragma once

namespace forerun::slicer {

/// What configure has found. The Makefile writes the definition.
struct Installation {
  const char* mpicc;
  const char* mpicxx;
  const char* libdir;
  const char* includedir;
  const char* clang_resources;
};

extern const Installation kInstallation;

}  // namespace forerun::slicer
