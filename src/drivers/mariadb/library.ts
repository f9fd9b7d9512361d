import { mysql } from '../../sql/mysql.js'
import type { Library } from '../library.js'
import { isMariadbPool, sightOf } from './internals.js'
import { readMariadbPool, tapMariadbPool } from './pool.js'

export const mariadb: Library = {
  name: 'mariadb',
  dialect: mysql,
  recognise: (target) =>
    isMariadbPool(target)
      ? { target, read: readMariadbPool, sight: sightOf(target), tap: () => tapMariadbPool(target) }
      : undefined,
}
