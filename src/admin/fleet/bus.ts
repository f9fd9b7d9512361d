/** The parts of an ioredis or node-redis client that a fleet uses. */
export interface RedisClient {
  duplicate(): unknown
  publish(channel: string, message: string): Promise<unknown>
}

interface Connection {
  /** ioredis */
  status?: string
  /** node-redis */
  isReady?: boolean
  on(event: string, listener: (channel: string, message: string) => void): unknown
  connect(): Promise<unknown>
  subscribe(channel: string, listener?: (message: string) => void): Promise<unknown>
  destroy?(): void
  disconnect(): unknown
}

const ignore = () => {}
const isUp = ({ status, isReady }: Connection) =>
  isReady ?? (status === 'ready' || status === 'wait')

/** Publish and subscribe over either client. It never throws, and queues nothing while Redis is down. */
export class Bus {
  readonly #client: RedisClient
  // A connection that subscribes can do nothing else, so the user's is duplicated.
  readonly #subscriber: Connection

  constructor(
    client: RedisClient,
    channels: string[],
    hear: (message: string) => void,
    ready: () => void,
  ) {
    const subscriber = client.duplicate() as Connection
    const ioredis = subscriber.status !== undefined
    this.#client = client
    this.#subscriber = subscriber
    subscriber.on('error', ignore)
    if (ioredis) subscriber.on('message', (_, message) => hear(message))
    subscriber.on('ready', () => {
      const subscribing = channels.map((channel) =>
        ioredis ? subscriber.subscribe(channel) : subscriber.subscribe(channel, hear),
      )
      Promise.all(subscribing).then(ready, ignore)
    })
    if (!ioredis || subscriber.status === 'wait') subscriber.connect().catch(ignore)
  }

  /** Resolves with the number of subscribers that got the message, or `undefined` if it was not sent. */
  async publish(channel: string, message: object): Promise<number | undefined> {
    if (!isUp(this.#client as unknown as Connection)) return undefined
    try {
      return Number(await this.#client.publish(channel, JSON.stringify(message)))
    } catch {
      return undefined
    }
  }

  async close(): Promise<void> {
    try {
      await (this.#subscriber.destroy ? this.#subscriber.destroy() : this.#subscriber.disconnect())
    } catch {
      // It was closed already.
    }
  }
}
