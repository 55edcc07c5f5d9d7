#pragma once

#include <dlfcn.h>
#include <mosquitto.h>

namespace dither::detail {

/// libmosquitto, loaded when it is first needed. So a program that links dither needs neither it
/// nor the OpenSSL that it brings, unless its study speaks MQTT.
class Mosquitto {
  void* library_ = ::dlopen("libmosquitto.so.1", RTLD_NOW | RTLD_LOCAL);
  bool is_whole_ = library_ != nullptr;

  template <typename Function>
  Function find(const char* name) {
    void* found = is_whole_ ? ::dlsym(library_, name) : nullptr;
    is_whole_ = found != nullptr;
    return reinterpret_cast<Function>(found);
  }

 public:
  /// Null if the library is not installed.
  static const Mosquitto* loaded() {
    static const Mosquitto library;
    static const bool is_ready = library.is_whole_ && library.lib_init() == MOSQ_ERR_SUCCESS;
    return is_ready ? &library : nullptr;
  }

// NOLINTNEXTLINE(bugprone-macro-parentheses): they are names
#define DITHER_IMPORT(member, name) decltype(&::name) member = find<decltype(&::name)>(#name)
  DITHER_IMPORT(lib_init, mosquitto_lib_init);
  DITHER_IMPORT(create, mosquitto_new);
  DITHER_IMPORT(destroy, mosquitto_destroy);
  DITHER_IMPORT(int_option, mosquitto_int_option);
  DITHER_IMPORT(username_pw_set, mosquitto_username_pw_set);
  DITHER_IMPORT(connect_callback_set, mosquitto_connect_callback_set);
  DITHER_IMPORT(subscribe_callback_set, mosquitto_subscribe_callback_set);
  DITHER_IMPORT(publish_callback_set, mosquitto_publish_callback_set);
  DITHER_IMPORT(message_callback_set, mosquitto_message_callback_set);
  DITHER_IMPORT(connect_async, mosquitto_connect_async);
  DITHER_IMPORT(disconnect, mosquitto_disconnect);
  DITHER_IMPORT(subscribe, mosquitto_subscribe);
  DITHER_IMPORT(publish, mosquitto_publish);
  DITHER_IMPORT(socket, mosquitto_socket);
  DITHER_IMPORT(want_write, mosquitto_want_write);
  DITHER_IMPORT(loop_read, mosquitto_loop_read);
  DITHER_IMPORT(loop_write, mosquitto_loop_write);
  DITHER_IMPORT(loop_misc, mosquitto_loop_misc);
  DITHER_IMPORT(error_text, mosquitto_strerror);
  DITHER_IMPORT(connack_string, mosquitto_connack_string);
#undef DITHER_IMPORT
};

}  // namespace dither::detail
