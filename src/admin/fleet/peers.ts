import { randomBytes } from 'node:crypto'
import { hostname } from 'node:os'
import { setTimeout as sleep } from 'node:timers/promises'
import { processOf } from '../../core/ids.js'
import type { Member } from '../source.js'
import { Bus, type RedisClient } from './bus.js'

export interface Question {
  method: string
  id?: string
  showValues?: boolean
}

type Identity = Omit<Member, 'missing'>

interface Message {
  protocol: typeof PROTOCOL
  from: Identity
  /** `working` promises an answer that takes longer. */
  type: 'hello' | 'welcome' | 'bye' | 'question' | 'working' | 'answer'
  serial?: number | undefined
  question?: Question
  answer?: unknown
}

const PROTOCOL = 1
const SLOW_ANSWER_MS = 60_000
const FORGET_MS = 600_000
const MAX_PEERS = 1000

/** The other members of a fleet: who they are, and asking them. Idle members send nothing. */
export class Peers {
  readonly self: Identity
  readonly #channel: string
  readonly #timeoutMs: number
  readonly #respond: (question: Question) => Promise<unknown>
  readonly #bus: Bus
  readonly #ready: Promise<void>
  readonly #known = new Map<string, Identity & { missingSince?: number }>()
  readonly #pending = new Map<number, (message: Message) => void>()
  #serial = 0

  constructor(
    client: RedisClient,
    { name, channel, timeoutMs }: { name: string; channel: string; timeoutMs: number },
    respond: (question: Question) => Promise<unknown>,
  ) {
    const id = `${processOf()}-${randomBytes(3).toString('hex')}`
    this.self = { id, name, host: hostname(), pid: process.pid }
    this.#channel = channel
    this.#timeoutMs = timeoutMs
    this.#respond = respond
    let subscribed = () => {}
    const subscription = new Promise<void>((resolve) => {
      subscribed = resolve
    })
    this.#ready = Promise.race([subscription, this.#timeout()])
    const hear = (text: string) => void this.#hear(text).catch(() => {})
    this.#bus = new Bus(client, [channel, `${channel}:${id}`], hear, () => {
      this.#send(undefined, { type: 'hello' })
      subscribed()
    })
  }

  members(): Member[] {
    for (const [id, { missingSince }] of this.#known) {
      if (Date.now() - (missingSince ?? Date.now()) > FORGET_MS) this.#known.delete(id)
    }
    const others = Array.from(this.#known.values(), ({ missingSince, ...identity }) => ({
      ...identity,
      missing: missingSince !== undefined,
    }))
    return [{ ...this.self, missing: false }, ...others]
  }

  /** Asks one member, or all the others. Returns the answers that came, by member id. */
  async ask<Answer>(question: Question, to?: string): Promise<Map<string, Answer>> {
    await this.#ready
    const serial = ++this.#serial
    const answers = new Map<string, Answer>()
    const working = new Set<string>()
    const asked = to === undefined ? [...this.#known.keys()] : [to]
    const expected = asked.filter((id) => this.#known.get(id)?.missingSince === undefined)
    let listeners = Number.POSITIVE_INFINITY
    let check = () => {}
    const complete = new Promise<void>((resolve) => {
      check = () => {
        // Redis Cluster counts only one node's subscribers, so the known members are awaited too.
        if (answers.size >= listeners && expected.every((id) => answers.has(id))) resolve()
      }
      this.#send(to, { type: 'question', serial, question }).then((count) => {
        if (count === undefined) return resolve()
        listeners = to === undefined ? count - 1 : count
        check()
      })
    })
    this.#pending.set(serial, ({ type, from, answer }) => {
      if (type === 'working') working.add(from.id)
      else answers.set(from.id, answer as Answer)
      check()
    })
    await Promise.race([complete, this.#timeout()])
    if (working.size > answers.size) await Promise.race([complete, this.#timeout(SLOW_ANSWER_MS)])
    this.#pending.delete(serial)
    for (const id of asked) {
      const peer = this.#known.get(id)
      if (peer && !answers.has(id)) peer.missingSince ??= Date.now()
    }
    return answers
  }

  async leave(): Promise<void> {
    await Promise.race([this.#send(undefined, { type: 'bye' }), this.#timeout()])
    await this.#bus.close()
  }

  #timeout(ms = this.#timeoutMs): Promise<void> {
    return sleep(ms, undefined, { ref: false })
  }

  #send(to: string | undefined, message: Omit<Message, 'protocol' | 'from'>) {
    const channel = to === undefined ? this.#channel : `${this.#channel}:${to}`
    return this.#bus.publish(channel, { protocol: PROTOCOL, from: this.self, ...message })
  }

  async #hear(text: string): Promise<void> {
    const message: Message = JSON.parse(text)
    const { protocol, from, type, serial, question } = message
    if (protocol !== PROTOCOL || typeof from.id !== 'string' || from.id === this.self.id) return
    const { id, name, host, pid } = from
    if (type === 'bye') this.#known.delete(id)
    else if (this.#known.has(id) || this.#known.size < MAX_PEERS) {
      this.#known.set(id, { id, name: String(name), host: String(host), pid: Number(pid) })
    }
    if (type === 'hello') await this.#send(id, { type: 'welcome' })
    else if (type === 'question' && question) {
      if (question.id !== undefined) this.#send(id, { type: 'working', serial })
      await this.#send(id, { type: 'answer', serial, answer: await this.#respond(question) })
    } else if (serial !== undefined) this.#pending.get(serial)?.(message)
  }
}
