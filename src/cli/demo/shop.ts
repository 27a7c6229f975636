export interface Product {
  name: string;
  /** In cents. */
  price: number;
  stock: number;
}

export interface Order {
  id: number;
  sku: string;
  quantity: number;
  total: number;
  placedAt: Date;
}

/** A request that the shop turns down, with the HTTP status that says why. */
export class Refusal extends Error {
  override name = "Refusal";
  status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

const ORDERS_KEPT = 50;

/** The demo's state. Its grinders are sold out, which gives the user something to fix. */
export class Shop {
  products: Record<string, Product> = {
    beans: { name: "Espresso beans, 1 kg", price: 2400, stock: 9000 },
    filters: { name: "Paper filters", price: 450, stock: 12000 },
    kettle: { name: "Gooseneck kettle", price: 5900, stock: 4000 },
    grinder: { name: "Hand grinder", price: 8900, stock: 0 },
  };
  /** The latest orders, oldest first. */
  orders: Order[] = [];
  revenue = 0;
  #lastId = 1000;

  /** Adds stock and gives the product. */
  restock(sku: string, quantity: number): Product {
    const product = this.#find(sku, quantity);
    product.stock += quantity;
    console.log(`Restocked ${sku}: ${product.stock} in stock`);
    return product;
  }

  /** Sells at `discount` per cent off. */
  order(sku: string, quantity: number, discount = 0): Order {
    const product = this.#find(sku, quantity);
    if (product.stock < quantity) throw new Refusal(409, `${product.name} is sold out`);
    product.stock -= quantity;
    const total = discounted(product.price, discount) * quantity;
    const order = { id: ++this.#lastId, sku, quantity, total, placedAt: new Date() };
    this.revenue += total;
    if (this.orders.push(order) > ORDERS_KEPT) this.orders.shift();
    return order;
  }

  #find(sku: string, quantity: number): Product {
    if (!Object.hasOwn(this.products, sku)) {
      const known = Object.keys(this.products).join(", ");
      throw new Refusal(404, `No product "${sku}". The shop sells: ${known}`);
    }
    if (!Number.isSafeInteger(quantity) || quantity < 1) {
      throw new Refusal(400, `The quantity must be a whole number from 1, not ${quantity}`);
    }
    return this.products[sku];
  }
}

/** A price in cents, less `discount` per cent. */
export function discounted(price: number, discount: number): number {
  return Math.round(price * (100 - discount) / 100);
}
