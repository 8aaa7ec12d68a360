// QuickFIX behind a line protocol, which tests/interop/bot.py also speaks. "|" stands for SOH.
//
//   driver acceptor|initiator SETTINGS
//     reads   BEGINSTRING 35=D|11=A|...     sends it on that session; end of input logs out
//     writes  ready, logon V, logout V, sent V, app V FRAME, reject V FRAME
//
//   driver validate DICTIONARY [TRANSPORT]
//     reads a frame a line, in hex, and writes "ok" or why QuickFIX refuses it
#include <quickfix/Application.h>
#include <quickfix/DataDictionary.h>
#include <quickfix/FileStore.h>
#include <quickfix/Session.h>
#include <quickfix/SocketAcceptor.h>
#include <quickfix/SocketInitiator.h>

#include <algorithm>
#include <iostream>
#include <mutex>
#include <sstream>

void say(const std::string& line) {
  static std::mutex output;
  std::lock_guard<std::mutex> lock(output);
  std::cout << line << std::endl;
}

void say(const std::string& event, const FIX::SessionID& id, std::string frame = "") {
  std::replace(frame.begin(), frame.end(), '\x01', '|');
  say(event + " " + id.getBeginString().getValue() + " " + frame);
}

struct Reporter : FIX::NullApplication {
  void onLogon(const FIX::SessionID& id) override { say("logon", id); }
  void onLogout(const FIX::SessionID& id) override { say("logout", id); }
  void toAdmin(FIX::Message& message, const FIX::SessionID& id) override { note(message, id); }
  void fromAdmin(const FIX::Message& message, const FIX::SessionID& id) throw() override {
    note(message, id);
  }
  void fromApp(const FIX::Message& message, const FIX::SessionID& id) throw() override {
    say("app", id, message.toString());
  }
  void note(const FIX::Message& message, const FIX::SessionID& id) {
    if (message.getHeader().getField(35) == "3") say("reject", id, message.toString());
  }
};

FIX::Message compose(const std::string& text) {
  FIX::Message message;
  std::istringstream fields(text);
  for (std::string field; std::getline(fields, field, '|');) {
    int tag = std::stoi(field);
    FIX::FieldMap& part = tag == 35 ? static_cast<FIX::FieldMap&>(message.getHeader()) : message;
    part.setField(tag, field.substr(field.find('=') + 1));
  }
  return message;
}

template <typename Engine>
void trade(const std::string& file) {
  FIX::SessionSettings settings(file);
  Reporter reporter;
  FIX::FileStoreFactory stores(settings);
  Engine engine(reporter, stores, settings);
  engine.start();
  say("ready");
  for (std::string version, text; std::cin >> version >> text;) {
    for (const FIX::SessionID& id : settings.getSessions()) {
      if (id.getBeginString().getValue() != version) continue;
      FIX::Message message = compose(text);
      FIX::Session::sendToTarget(message, id);
      say("sent", id);
    }
  }
  engine.stop();
}

template <typename Fault>
std::string tag_in(const FIX::Exception& error) {
  const Fault* fault = dynamic_cast<const Fault*>(&error);
  return fault ? " " + std::to_string(fault->field) : "";
}

std::string explained(const FIX::Exception& e) {
  return e.type + tag_in<FIX::InvalidTagNumber>(e) + tag_in<FIX::RequiredTagMissing>(e) +
         tag_in<FIX::TagNotDefinedForMessage>(e) + tag_in<FIX::NoTagValue>(e) +
         tag_in<FIX::IncorrectTagValue>(e) + tag_in<FIX::IncorrectDataFormat>(e) +
         tag_in<FIX::TagOutOfOrder>(e) + tag_in<FIX::RepeatedTag>(e) +
         tag_in<FIX::RepeatingGroupCountMismatch>(e);
}

void validate(const std::string& application_file, const std::string& transport_file) {
  FIX::DataDictionary application(application_file), transport(transport_file);
  for (std::string hex; std::getline(std::cin, hex);) {
    std::string frame;
    for (size_t at = 0; at < hex.size(); at += 2) frame += char(std::stoi(hex.substr(at, 2), 0, 16));
    try {
      // As a session does: the transport dictionary alone judges session-level messages.
      bool admin = FIX::Message::isAdminMsgType(FIX::identifyType(frame));
      const FIX::DataDictionary& body = admin ? transport : application;
      FIX::DataDictionary::validate(FIX::Message(frame, transport, body, true), &transport, &body);
      say("ok");
    } catch (const FIX::Exception& error) {
      say(explained(error));
    }
  }
}

int main(int count, char** words) {
  std::string mode = count > 2 ? words[1] : "";
  if (mode == "acceptor") trade<FIX::SocketAcceptor>(words[2]);
  else if (mode == "initiator") trade<FIX::SocketInitiator>(words[2]);
  else if (mode == "validate") validate(words[2], words[count - 1]);
  else return 2;
}
