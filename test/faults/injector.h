#pragma once

/// Fails one of the system calls that the library makes on storage, by standing in for the C library's functions.
namespace injector {

/// Stands where an errno value would, for a transfer that moves only part of its bytes.
constexpr int kShort = -1;

enum class Call { kNone, kRead, kReadByHelper, kOther };

/// From now on, the call with this number gets `fault`; none does if it is 0.
void arm(int number, int fault);
/// The call that has been failed since.
Call struck();

}  // namespace injector
