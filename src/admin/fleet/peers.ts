import { randomBytes } from 'node:crypto'
import { hostname } from 'node:os'
import { setTimeout as sleep } from 'node:timers/promises'
import { processOf } from '../../core/ids.js'
import type { Member } from '../answers.js'
import type { Channels } from './bus.js'
import { LongAnswer } from './long-answer.js'
import { type Identity, Roster } from './roster.js'

export interface Question {
  method: string
  id?: string
  showValues?: boolean
  query?: unknown
  /** An action is void from this time on, by the clock that its member gave in answer to a ping. */
  notAfter?: number
}

/** The first release ignores the fields and the types that it does not know, so this is still protocol 1. */
interface Message {
  protocol: typeof PROTOCOL
  from: Identity
  /** `working` promises an answer that takes longer. Each `part` holds some of a long answer's JSON. */
  type: 'hello' | 'welcome' | 'bye' | 'question' | 'working' | 'answer' | 'part'
  serial?: number | undefined
  question?: Question
  /** The asker takes an answer in parts. */
  parts?: true
  answer?: unknown
  text?: string
  /** How many parts follow. */
  left?: number
}

const PROTOCOL = 1
const SLOW_ANSWER_MS = 60_000
/** At three bytes a character, a message stays under 1 MB. */
const PART_LENGTH = 300_000

/** Asking the other members of a fleet, and answering them. Idle members send nothing. */
export class Peers {
  readonly self: Identity
  readonly timeoutMs: number
  readonly #channel: string
  readonly #respond: (question: Question) => Promise<unknown>
  readonly #bus: Channels
  readonly #ready: Promise<void>
  readonly #roster = new Roster()
  readonly #pending = new Map<number, (message: Message) => void>()
  #serial = 0

  constructor(
    bus: Channels,
    {
      name,
      channel,
      timeoutMs,
      readOnly,
    }: { name: string; channel: string; timeoutMs: number; readOnly: boolean },
    respond: (question: Question) => Promise<unknown>,
  ) {
    const id = `${processOf()}-${randomBytes(3).toString('hex')}`
    this.self = { id, name, host: hostname(), pid: process.pid, ...(readOnly && { readOnly }) }
    this.timeoutMs = timeoutMs
    this.#channel = channel
    this.#respond = respond
    this.#bus = bus
    const subscription = new Promise<void>((subscribed) =>
      bus.listen([channel, `${channel}:${id}`], {
        hear: (text) => void this.#hear(text).catch(() => {}),
        ready: () => {
          this.#send(undefined, { type: 'hello' })
          subscribed()
        },
      }),
    )
    this.#ready = Promise.race([subscription, this.#timeout()])
  }

  members(): Member[] {
    // This member refuses only the others.
    const { readOnly: _, ...self } = this.self
    return [{ ...self, missing: false }, ...this.#roster.list()]
  }

  replaced(): Member[] {
    return this.#roster.replaced()
  }

  /** Asks one member, or all the others. Returns the answers that came, by member id. */
  async ask<Answer>(
    question: Question,
    to?: string,
    waitMs = this.timeoutMs,
  ): Promise<Map<string, Answer>> {
    await this.#ready
    const serial = ++this.#serial
    const answers = new Map<string, Answer>()
    /** The parts so far, of each member whose answer is under way. */
    const working = new Map<string, LongAnswer>()
    const asked = this.#roster.list().filter(({ id }) => (to ?? id) === id)
    let listeners = Number.POSITIVE_INFINITY
    let check = () => {}
    const until = (done: () => boolean) =>
      new Promise<void>((resolve) => {
        check = () => done() && resolve()
        check()
      })
    this.#pending.set(serial, ({ type, from: { id }, answer, text = '', left = 0 }) => {
      if (answers.has(id)) return
      const parts = working.get(id) ?? new LongAnswer()
      const whole = type === 'part' ? parts.add(left, text) : type !== 'working' && { answer }
      if (whole) {
        working.delete(id)
        answers.set(id, whole.answer as Answer)
      } else working.set(id, parts)
      check()
    })
    let sent = true
    this.#send(to, { type: 'question', serial, question, parts: true }).then((count) => {
      sent = count !== undefined
      listeners = to === undefined ? (count ?? 0) - 1 : Math.min(count ?? 0, 1)
      check()
    })
    // Redis Cluster counts only one node's subscribers, so the known members are awaited too.
    const complete = () =>
      !sent ||
      (answers.size >= listeners && asked.every(({ id, missing }) => missing || answers.has(id)))
    await Promise.race([until(complete), this.#timeout(waitMs)])
    await Promise.race([until(() => working.size === 0), this.#timeout(SLOW_ANSWER_MS)])
    this.#pending.delete(serial)
    for (const { id } of asked) if (!answers.has(id)) this.#roster.missed(id)
    return answers
  }

  async leave(): Promise<void> {
    await Promise.race([this.#send(undefined, { type: 'bye' }), this.#timeout()])
  }

  #timeout(ms = this.timeoutMs): Promise<void> {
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
    if (type === 'bye') this.#roster.left(from.id)
    else this.#roster.heard(from)
    if (type === 'hello') await this.#send(from.id, { type: 'welcome' })
    else if (type === 'question' && question) await this.#answer(message, question)
    else if (serial !== undefined) this.#pending.get(serial)?.(message)
  }

  async #answer({ from: { id }, serial, parts }: Message, question: Question): Promise<void> {
    if (question.id !== undefined) this.#send(id, { type: 'working', serial })
    const answer = await this.#respond(question)
    if (!parts) return void (await this.#send(id, { type: 'answer', serial, answer }))
    const all = JSON.stringify(answer)
    for (let at = 0; at < all.length; at += PART_LENGTH) {
      const left = Math.ceil((all.length - at) / PART_LENGTH) - 1
      await this.#send(id, { type: 'part', serial, text: all.slice(at, at + PART_LENGTH), left })
    }
  }
}
