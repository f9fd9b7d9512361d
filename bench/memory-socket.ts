import { Duplex } from 'node:stream'

const int16 = (value: number) => Buffer.from([value >> 8, value & 255])
const int32 = (value: number) => Buffer.concat([int16(value >>> 16), int16(value & 65535)])
const text = (value: string) => Buffer.from(`${value}\0`)
const message = (type: string, ...parts: Buffer[]) => {
  const body = Buffer.concat(parts)
  return Buffer.concat([Buffer.from(type), int32(body.length + 4), body])
}

const INT4 = 23
const TEXT = 25
const ROW: [name: string, type: number, value: string][] = [
  ['id', INT4, '1'],
  ['email', TEXT, 'ada@example.com'],
  ['name', TEXT, 'Ada'],
  ['password_hash', TEXT, ''],
  ['apiKey', TEXT, ''],
]
const READY = message('Z', Buffer.from('I'))
const WELCOME = Buffer.concat([message('R', int32(0)), message('K', int32(1), int32(1)), READY])
const ANSWER = Buffer.concat([
  message('1'),
  message('2'),
  message(
    'T',
    int16(ROW.length),
    ...ROW.flatMap(([name, type]) => [
      text(name),
      int32(0),
      int16(0),
      int32(type),
      int16(0),
      int32(0),
      int16(0),
    ]),
  ),
  message(
    'D',
    int16(ROW.length),
    ...ROW.flatMap(([, , value]) => [int32(value.length), Buffer.from(value)]),
  ),
  message('C', text('SELECT 1')),
  READY,
])
const SYNC = 83

/** A socket for pg that answers every statement with one user, so that no kernel or server adds noise. */
export class MemorySocket extends Duplex {
  #greeted = false

  connect() {
    process.nextTick(() => this.emit('connect'))
  }
  setNoDelay() {}
  ref() {}
  unref() {}
  _read() {}

  _write(chunk: Buffer, _: string, done: () => void) {
    const reply = this.#greeted ? chunk[0] === SYNC && ANSWER : WELCOME
    this.#greeted = true
    if (reply) setImmediate(() => this.push(reply))
    done()
  }
}
