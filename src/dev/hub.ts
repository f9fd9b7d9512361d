// The other end of all lines. Members speak only to the console, which is a member too.
import type { Channels, Listener } from '../admin/fleet/bus.js'
import type { Line, Message } from './line.js'

export class Hub implements Channels {
  readonly #members = new Map<Line, { channels: string[]; hello?: string }>()
  #console: Listener | undefined

  listen(_: string[], listener: Listener): void {
    this.#console = listener
    listener.ready()
  }

  /** As with Redis, the count of a channel that all share includes the sender. */
  async publish(channel: string, message: object): Promise<number> {
    const text = JSON.stringify(message)
    const lines = [...this.#members].filter(([, { channels }]) => channels.includes(channel))
    for (const [line] of lines) line.send({ channel, text })
    return lines.length + (channel.includes(':') ? 0 : 1)
  }

  hear(line: Line, message: Extract<Message, { channels: unknown } | { channel: unknown }>): void {
    if ('channels' in message) return void this.#members.set(line, message)
    const member = this.#members.get(line)
    if (member) member.hello ??= message.text
    this.#console?.hear(message.text)
  }

  /** A process that is killed says no goodbye, and would count as missing. */
  closed(line: Line): void {
    const { hello } = this.#members.get(line) ?? {}
    this.#members.delete(line)
    if (hello) this.#console?.hear(JSON.stringify({ ...JSON.parse(hello), type: 'bye' }))
  }
}
