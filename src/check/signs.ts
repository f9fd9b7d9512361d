// Why a command has shown no statement, for `dev` and `check --auto`.
import { OTHER_DRIVERS } from '../drivers/known/makers.js'
import type { Sign } from './report.js'

const MAX_WARNINGS = 100
const ATTACH =
  'Add one line where the ORM’s client or the pool is made: sqlMonitor().watch(client).'

/** What all processes of a command have told. */
export class Signs {
  readonly saw = new Set<Extract<Sign, { saw: string }>['saw']>()
  readonly warnings = new Set<string>()
  readonly #loaded = new Set<string>()

  add(sign: Sign): void {
    if ('saw' in sign) this.saw.add(sign.saw)
    else if ('loaded' in sign) this.#loaded.add(sign.loaded)
    else if (this.warnings.size < MAX_WARNINGS) this.warnings.add(sign.warning)
  }

  /** What was found loaded, the likely cause, and the next step. */
  whyNoStatement(): string[] {
    const libraries = [...this.#loaded].filter((name) => name !== 'jest-runtime').sort()
    const [cause, next] = this.#cause(libraries)
    return [
      `Loaded: ${libraries.join(', ') || 'no database library that the monitor knows'}.`,
      `Likely cause: ${cause}`,
      `Next: ${next}`,
    ]
  }

  #cause(libraries: string[]): [cause: string, next: string] {
    if (this.warnings.size > 0)
      return [[...this.warnings].join(' '), 'Do as that says, and start again.']
    if (this.#loaded.has('jest-runtime'))
      return ['Jest loads modules itself, where no hook sees them.', ATTACH]
    if (this.saw.has('client'))
      return [
        'A client is watched, but what has run so far sent no SQL through it.',
        'Do something that reads from the database.',
      ]
    if (libraries.length > 0 && libraries.every((name) => OTHER_DRIVERS.includes(name)))
      return [
        'The monitor sees such a driver only under an ORM that it supports, and saw none load.',
        `If there is one, it is bundled. ${ATTACH}`,
      ]
    return [
      'No client has been made where the hooks see it. It may be made later, be in a bundle or under ' +
        'Vitest’s vmThreads, or run outside Node.js, as in Docker, Bun or workerd.',
      `Do something that reads from the database. If this stays so: ${ATTACH}`,
    ]
  }
}
