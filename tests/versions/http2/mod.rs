//! What only HTTP/2 has, mostly frame by frame.

mod choice;
mod crowd;
mod floods;
mod frames;
mod lifetime;
mod streams;
