import { safely } from '../../base/hook.js'
import { within } from '../../base/signals.js'
import { messageOf } from '../../core/errors.js'

/** The parts of an ioredis or node-redis client that a fleet uses. */
export interface RedisClient {
  duplicate(): unknown
  publish(channel: string, message: string): Promise<unknown>
}

interface Connection extends RedisClient {
  /** ioredis */
  status?: string
  /** node-redis */
  isReady?: boolean
  isOpen?: boolean
  on(event: string, listener: (first: string, second: string) => void): unknown
  connect(): Promise<unknown>
  subscribe(channel: string, listener?: (message: string) => void): Promise<unknown>
  eval(script: string, ...rest: unknown[]): Promise<unknown>
  destroy?(): void
  disconnect(): unknown
}

export interface Listener {
  hear(message: string): void
  /** It has subscribed, for the first time or again. */
  ready(): void
}

/** What members need to reach each other. */
export type Channels = Pick<Bus, 'listen' | 'publish'>

const SCRIPT_TIMEOUT_MS = 5000
const isUp = ({ status, isReady, isOpen }: Connection) =>
  isReady ?? isOpen ?? (status === 'ready' || status === 'wait')

/** node-redis may be set to answer with Buffers. */
const asText = (reply: unknown): unknown =>
  Array.isArray(reply) ? reply.map(asText) : Buffer.isBuffer(reply) ? reply.toString() : reply

/** Either client, single or cluster. It queues nothing while Redis is down. */
export class Bus {
  readonly #client: Connection
  readonly #warn: (message: string) => void
  readonly #ioredis: boolean
  // A connection that subscribes can do nothing else, so the user's is duplicated.
  readonly #subscriber: Connection
  #closed = false

  constructor(client: RedisClient, warn: (message: string) => void) {
    this.#client = client as Connection
    this.#warn = warn
    this.#subscriber = client.duplicate() as Connection
    this.#ioredis = this.#subscriber.status !== undefined
  }

  listen(channels: string[], { hear, ready }: Listener): void {
    const subscriber = this.#subscriber
    let joined = false
    const subscribe = () => {
      joined = true
      const subscribing = channels.map((channel) =>
        this.#ioredis ? subscriber.subscribe(channel) : subscriber.subscribe(channel, safely(hear)),
      )
      Promise.all(subscribing).then(ready, (error) => this.complain('cannot subscribe', error))
    }
    const unreachable = (error: unknown) => this.complain('cannot reach Redis', error)
    subscriber.on('error', safely(unreachable))
    subscriber.on('ready', safely(subscribe))
    if (this.#ioredis)
      subscriber.on(
        'message',
        safely((_, message) => hear(message)),
      )
    // node-redis's cluster has no such event.
    if (!this.#ioredis) subscriber.connect().then(() => joined || subscribe(), unreachable)
    else if (subscriber.status === 'wait') subscriber.connect().catch(unreachable)
  }

  /** Resolves with the number of subscribers that got the message, or `undefined` if it was not sent. */
  async publish(channel: string, message: object): Promise<number | undefined> {
    if (!isUp(this.#client)) return undefined
    try {
      return Number(await this.#client.publish(channel, JSON.stringify(message)))
    } catch (error) {
      this.complain('cannot publish', error)
      return undefined
    }
  }

  async run(script: string, keys: string[], args: string[]): Promise<unknown> {
    if (!isUp(this.#client)) throw new Error('the Redis client is not connected')
    const rest = this.#ioredis ? [keys.length, ...keys, ...args] : [{ keys, arguments: args }]
    return asText(await within(SCRIPT_TIMEOUT_MS, () => this.#client.eval(script, ...rest)))
  }

  /** Tells `onError`, once for each cause. */
  complain(what: string, error: unknown): void {
    // A message may name the script or the key, which changes each minute.
    const cause = messageOf(error)
      .replace(/\d{7,}/g, '…')
      .slice(0, 200)
    if (!this.#closed) this.#warn(`the fleet ${what}: ${cause}`)
  }

  async close(): Promise<void> {
    this.#closed = true
    try {
      await (this.#subscriber.destroy ? this.#subscriber.destroy() : this.#subscriber.disconnect())
    } catch {
      // It was closed already.
    }
  }
}
