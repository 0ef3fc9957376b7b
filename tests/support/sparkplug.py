"""Sparkplug B payloads through Google's protobuf, from the specification's field numbers."""

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

_Field = descriptor_pb2.FieldDescriptorProto
_MESSAGES = {
    "PropertyValue": "1 uint32 type, 8 string string_value",
    "PropertySet": "1 string* keys, 2 PropertyValue* values",
    "Metric": "1 string name, 3 uint64 timestamp, 4 uint32 datatype, 5 bool is_historical, 7 bool is_null, "
    "9 PropertySet properties, 11 uint64 long_value, 13 double double_value, 14 bool boolean_value, "
    "15 string string_value",
    "Payload": "1 uint64 timestamp, 2 Metric* metrics, 3 uint64 seq",
}


def _payload_class():
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug.proto", syntax="proto2")
    for name, fields in _MESSAGES.items():
        message = file.message_type.add(name=name)
        for number, kind, field in map(str.split, fields.split(",")):
            label = _Field.LABEL_REPEATED if kind.endswith("*") else _Field.LABEL_OPTIONAL
            kind = kind.rstrip("*")
            typed = {"type_name": kind} if kind in _MESSAGES else {"type": f"TYPE_{kind.upper()}"}
            message.field.add(name=field, number=int(number), label=label, **typed)
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))


Payload = _payload_class()
