# FORERUN_MISSING(WHAT, DEBIAN-PACKAGE)
AC_DEFUN([FORERUN_MISSING], [AC_MSG_ERROR([$1 is missing; on Debian, install $2])])

# FORERUN_HEADER(HEADER, IF-MISSING)
AC_DEFUN([FORERUN_HEADER], [AC_CHECK_HEADER([$1], [], [$2], [/* nothing first */])])

AC_DEFUN([FORERUN_CXX20], [
  CXX="$CXX -std=c++20"
  AC_MSG_CHECKING([whether $CXX compiles C++20])
  AC_COMPILE_IFELSE([AC_LANG_PROGRAM([[#include <memory>]], [[std::make_unique_for_overwrite<int>();]])],
    [AC_MSG_RESULT([yes])], [FORERUN_MISSING([a C++20 compiler (GCC 11 or later)], [g++])])])

AC_DEFUN([FORERUN_BOOST_THREAD], [
  forerun_libs=$LIBS
  LIBS="-lboost_thread -pthread $LIBS"
  AC_MSG_CHECKING([for Boost.Thread])
  AC_LINK_IFELSE([AC_LANG_PROGRAM([[#include <boost/thread/thread_only.hpp>]], [[boost::this_thread::yield();]])],
    [AC_MSG_RESULT([yes])], [FORERUN_MISSING([Boost.Thread], [libboost-thread-dev])])
  LIBS=$forerun_libs])

# Sets found=no unless the libraries of Clang 14 are there. Clang's interface changes with each version.
AC_DEFUN([FORERUN_CLANG], [
  AC_ARG_VAR([LLVM_CONFIG], [llvm-config of LLVM 14, for forerun-cc])
  AC_PATH_PROGS([LLVM_CONFIG], [llvm-config-14 llvm-config], [false])
  forerun_llvm=`$LLVM_CONFIG --libdir`
  forerun_clang=`ls "$forerun_llvm"/libclang-cpp.so.14* 2>/dev/null | head -n 1`
  AS_IF([test -n "$forerun_clang" && test -f "`$LLVM_CONFIG --includedir`/clang/Tooling/Tooling.h"], [], [found=no])
  AC_SUBST([CLANG_CPPFLAGS], ["-isystem `$LLVM_CONFIG --includedir`"])
  AC_SUBST([CLANG_LIBS], ["-Wl,$forerun_clang -L$forerun_llvm `$LLVM_CONFIG --libs` -R$forerun_llvm"])
  AC_SUBST([CLANG_RESOURCE_DIR], ["$forerun_llvm/clang/`$LLVM_CONFIG --version`"])])

# FORERUN_PART(NAME, WHAT, DEBIAN-PACKAGES, CHECKS)
# An optional part, built if CHECKS do not set found=no. With --enable-NAME a missing package is an error.
AC_DEFUN([FORERUN_PART], [
  AC_ARG_ENABLE([$1], [AS_HELP_STRING([--disable-$1], [leave out $2])])
  found=no
  AS_IF([test "x$enable_$1" != xno], [
    found=yes
    $4
    AS_IF([test $found = yes], [],
      [test "x$enable_$1" = xyes], [FORERUN_MISSING([a package for $2], [$3])],
      [AC_MSG_WARN([leaving out $2; on Debian, install $3])])])
  AM_CONDITIONAL(m4_toupper([$1])[_ENABLED], [test $found = yes])])
