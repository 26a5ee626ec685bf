#include "common/wire/socket.h"

#include <netdb.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/socket.h>

#include <charconv>
#include <memory>

#include "common/log.h"
#include "common/wire/message.h"

namespace forerun::wire {
namespace {

void set_option(const Descriptor& socket, int level, int option, int value = 1) {
  setsockopt(socket.get(), level, option, &value, sizeof value);
}

Descriptor tuned(Descriptor socket) {
  set_option(socket, IPPROTO_TCP, TCP_NODELAY);
  // A host that has gone away would otherwise keep its connection for ever.
  set_option(socket, SOL_SOCKET, SO_KEEPALIVE);
  set_option(socket, IPPROTO_TCP, TCP_KEEPIDLE, 60);
  set_option(socket, IPPROTO_TCP, TCP_KEEPINTVL, 10);
  return socket;
}

/// Calls `attempt(socket, addrinfo)` for each meaning of the address, until one returns 0 and not an errno value.
template <class Attempt>
Descriptor first_that_works(const std::string& address, Attempt&& attempt) {
  const std::size_t colon = address.rfind(':');
  const bool has_port = colon != std::string::npos && !address.ends_with(']');
  std::string host = has_port ? address.substr(0, colon) : address;
  const std::string port = has_port ? address.substr(colon + 1) : std::to_string(kDefaultPort);
  if (host.starts_with('[') && host.ends_with(']')) host = host.substr(1, host.size() - 2);
  std::uint16_t number = 0;
  const auto [end, bad] = std::from_chars(port.data(), port.data() + port.size(), number);
  if (bad != std::errc() || *end != '\0') throw Failure("it is not HOST:PORT, with a port up to 65535");

  addrinfo wanted{};
  wanted.ai_socktype = SOCK_STREAM;
  addrinfo* found = nullptr;
  if (const int error = getaddrinfo(host.empty() ? "127.0.0.1" : host.c_str(), port.c_str(), &wanted, &found)) {
    throw Failure(gai_strerror(error));
  }
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> list(found, freeaddrinfo);
  int error = 0;
  for (; found != nullptr; found = found->ai_next) {
    Descriptor socket(::socket(found->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    error = socket ? attempt(socket, *found) : errno;
    if (error == 0) return socket;
  }
  throw Failure(error_text(error));
}

}  // namespace

void await(const Descriptor& socket, short events, Nanos deadline) {
  for (pollfd wanted{socket.get(), events, 0};;) {
    const timespec left = to_timespec(std::max<Nanos>(deadline - now(), 0));
    const int ready = ppoll(&wanted, 1, deadline == kNever ? nullptr : &left, nullptr);
    if (ready > 0) return;
    if (ready == 0) throw Failure("it does not answer");
    if (errno != EINTR) throw Failure(error_text(errno));
  }
}

Descriptor connect_to(const std::string& address, Nanos deadline) {
  return tuned(first_that_works(address, [&](const Descriptor& socket, const addrinfo& place) {
    int error = connect(socket.get(), place.ai_addr, place.ai_addrlen) == 0 ? 0 : errno;
    if (error != EINPROGRESS && error != EINTR) return error;
    await(socket, POLLOUT, deadline);
    socklen_t size = sizeof error;
    getsockopt(socket.get(), SOL_SOCKET, SO_ERROR, &error, &size);
    return error;
  }));
}

Descriptor listen_on(const std::string& address) {
  return first_that_works(address, [](const Descriptor& socket, const addrinfo& place) {
    set_option(socket, SOL_SOCKET, SO_REUSEADDR);
    return bind(socket.get(), place.ai_addr, place.ai_addrlen) == 0 && listen(socket.get(), SOMAXCONN) == 0 ? 0 : errno;
  });
}

Descriptor accept_from(const Descriptor& listener) {
  Descriptor socket(accept4(listener.get(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC));
  return socket ? tuned(std::move(socket)) : Descriptor();
}

std::string local_address(const Descriptor& socket) {
  sockaddr_storage storage{};
  auto* address = reinterpret_cast<sockaddr*>(&storage);
  socklen_t size = sizeof storage;
  std::array<char, NI_MAXHOST> host{};
  std::array<char, NI_MAXSERV> port{};
  getsockname(socket.get(), address, &size);
  getnameinfo(address, size, host.data(), host.size(), port.data(), port.size(), NI_NUMERICHOST | NI_NUMERICSERV);
  return (storage.ss_family == AF_INET6 ? "[" + std::string(host.data()) + "]" : host.data()) + ":" + port.data();
}

}  // namespace forerun::wire
