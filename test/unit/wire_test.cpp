#include <gtest/gtest.h>

#include "common/wire/session.h"
#include "test/unit/mutation.h"

namespace forerun::wire {
namespace {

struct Pair {
  Key key{{1, 2, 3}};
  Greeting first = Greeting::make(kVersion);
  Greeting second = Greeting::make(kVersion, Greeting::new_salt());
  Session client{key, first, second, Session::kClient};
  Session server{key, first, second, Session::kServer};
};

/// How many messages are taken before the bytes run out or are refused.
int taken(Session session, const std::string& bytes) {
  Inbox inbox(100);
  inbox.add(bytes);
  int count = 0;
  try {
    while (inbox.take(session)) ++count;
  } catch (const Failure&) {
  }
  return count;
}

TEST(Wire, AProofNeedsTheKeyAndBothGreetings) {
  const Pair p;
  EXPECT_TRUE(p.server.accepts(p.client.proof()) && p.client.accepts(p.server.proof()));
  EXPECT_FALSE(p.client.accepts(p.client.proof()));
  EXPECT_FALSE(p.server.accepts(Session(Key{{9}}, p.first, p.second, Session::kClient).proof()));
  EXPECT_FALSE(
      p.server.accepts(Session(p.key, p.first, Greeting::make(kVersion, p.second.salt), Session::kClient).proof()));
}

TEST(Wire, MessagesSurviveAnySplit) {
  Pair p;
  Inbox inbox(100);
  std::vector<Message> got;
  std::string bytes = p.client.encode({{.kind = Kind::kGive, .offset = 7}, "path", "data"});
  bytes += p.client.encode({});
  for (const char byte : bytes) {
    inbox.add({&byte, 1});
    if (auto message = inbox.take(p.server)) got.push_back(*message);
  }
  ASSERT_EQ(got.size(), 2);
  EXPECT_EQ(got[0].text + got[0].data + std::to_string(got[0].head.offset), "pathdata7");
}

TEST(Wire, NoMessageCanBeRepeatedDroppedOrSentBack) {
  Pair p;
  const Session fresh_client = p.client;
  const std::string first = p.client.encode({});
  const std::string second = p.client.encode({});
  EXPECT_EQ(taken(p.server, first + second), 2);
  EXPECT_EQ(taken(p.server, first + first), 1);
  EXPECT_EQ(taken(p.server, second), 0);
  EXPECT_EQ(taken(fresh_client, first), 0);
}

TEST(Wire, SizesAreRefusedBeforeTheBytesCome) {
  Pair p;
  Inbox inbox(100);
  inbox.add(p.client.encode({{}, "", std::string(101, 'x')}).substr(0, sizeof(Head)));
  EXPECT_THROW(inbox.take(p.server), Failure);
}

TEST(Wire, NoChangedMessageIsTaken) {
  Pair p;
  const std::string good = p.client.encode({{.kind = Kind::kGive}, "/a/path", std::string(60, 'd')});
  std::mt19937 random(1);
  for (int round = 0; round < 20000; ++round) {
    const std::string bytes = mutated(good, random, std::string_view("\0\1\x7f\xff", 4));
    ASSERT_EQ(taken(p.server, bytes), bytes.starts_with(good) ? 1 : 0) << "round " << round;
  }
}

// The bytes of version 1, which released clients send.
TEST(Wire, Version1StaysAsItIs) {
  const Greeting greeting{.version = 1};
  Session client(Key{{1}}, greeting, greeting, Session::kClient);
  const std::string bytes = client.encode(
      {{.kind = Kind::kRead, .flags = kPrefetch, .id = 2, .handle = 3, .offset = 4, .length = 5}, "t", "d"});
  EXPECT_EQ(sizeof(Greeting), 60);
  EXPECT_EQ(bytes.substr(0, 40),
            std::string("\4\0\0\0\1\0\0\0\2\0\0\0\0\0\0\0\3\0\0\0\0\0\0\0\4\0\0\0\0\0\0\0\5\0\0\0\0\0\0\0", 40));
  // From the description in docs/server.md, by another implementation of the primitives.
  EXPECT_EQ(bytes.substr(sizeof(Head) + 2),
            std::string("\xb0\x9b\x2e\xbd\x78\xa3\xe8\xaf\xa0\xc6\x44\x6c\xb5\x37\x02\xfe", 16));
}

}  // namespace
}  // namespace forerun::wire
