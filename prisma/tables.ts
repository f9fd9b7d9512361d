import type { Generated } from 'kysely'

const TYPES = {
  postgres: {
    id: 'serial',
    time: 'timestamp(3)',
    bytes: 'bytea',
    json: 'jsonb',
    apiKey: '"apiKey"',
  },
  mysql: {
    id: 'int auto_increment',
    time: 'datetime(3)',
    bytes: 'blob',
    json: 'json',
    apiKey: 'apiKey',
  },
  sqlite: { id: 'integer', time: 'datetime', bytes: 'blob', json: 'jsonb', apiKey: 'apiKey' },
}

/** The statements that create the tables of schema.prisma, with three users, products and orders. */
export function shopTables(database: keyof typeof TYPES): string[] {
  const { id, time, bytes, json, apiKey } = TYPES[database]
  // MariaDB and MySQL each skip the other's comment.
  const text =
    database === 'mysql'
      ? 'text /*M! collate utf8mb4_nopad_bin */ /*!80017 collate utf8mb4_0900_bin */'
      : 'text'
  const day = (date: string) =>
    database === 'sqlite' ? `'${date}T00:00:00.000+00:00'` : `'${date}'`
  return [
    `create table users (id ${id} primary key, email varchar(100) not null unique,
       name text not null, password_hash text, ${apiKey} varchar(100) unique)`,
    `create table products (id ${id} primary key, product_code varchar(20) not null unique,
       price decimal(10, 2) not null, added_on ${time} not null)`,
    `create table orders (id ${id} primary key, user_id int not null references users (id),
       product_id int not null references products (id), quantity int not null)`,
    `create table samples (id int primary key, label ${text}, big bigint,
       ratio ${database === 'sqlite' ? 'real' : 'double precision'},
       amount ${database === 'sqlite' ? 'decimal' : 'decimal(30, 6)'},
       flag boolean, at ${time}, data ${bytes}, doc ${json})`,
    `insert into users (email, name)
     values ('ada@example.com', 'Ada'), ('bo@example.com', 'Bo'), ('cy@example.com', 'Cy')`,
    `insert into products (product_code, price, added_on) values ('GX110S', 149.5, ${day('2013-05-01')}),
       ('P134Q', 89, ${day('2013-06-12')}), ('G11ZX', 240, ${day('2012-11-30')})`,
    'insert into orders (user_id, product_id, quantity) values (1, 1, 2), (2, 2, 1), (3, 3, 5)',
  ]
}

/** The same tables, for Kysely. */
export interface Shop {
  users: {
    id: Generated<number>
    email: string
    name: string
    password_hash: string | null
    apiKey: string | null
  }
  products: { id: Generated<number>; product_code: string; price: number; added_on: Date }
  orders: { id: Generated<number>; user_id: number; product_id: number; quantity: number }
}
