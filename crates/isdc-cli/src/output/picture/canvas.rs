//! Frames, ticks and text on a bitmap, and its encoding as PNG.

use std::io::{self, Write};

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use plotters::style::{FontStyle, register_font};

use super::scale::Scale;

const FONT: &str = "sans-serif";
const LABEL_SIZE: u32 = 16;
const TICK: i32 = 5;

/// Draws on a white picture of this width and height, and writes it.
pub(super) fn write_png(
    file: impl Write,
    size: (i32, i32),
    draw: impl Fn(&Canvas) -> io::Result<()>,
) -> io::Result<()> {
    write_frames(file, size, None, |_, canvas| draw(canvas))
}

/// The same, and with a number of frames as an animated PNG, which shows the first where it cannot play.
pub(super) fn write_frames(
    file: impl Write,
    (width, height): (i32, i32),
    frames: Option<usize>,
    draw: impl Fn(usize, &Canvas) -> io::Result<()>,
) -> io::Result<()> {
    const MILLISECONDS_A_LOOP: usize = 5000;
    register_font(FONT, FontStyle::Normal, dejavu::sans::regular())
        .map_err(|_| io::Error::other("the built-in font is unreadable"))?;
    let size = (width as u32, height as u32);
    let mut encoder = png::Encoder::new(file, size.0, size.1);
    encoder.set_color(png::ColorType::Rgb);
    if let Some(frames) = frames {
        encoder.set_animated(frames as u32, 0)?;
        encoder.set_frame_delay((MILLISECONDS_A_LOOP / frames).clamp(50, 700) as u16, 1000)?;
    }
    let mut writer = encoder.write_header()?;
    for frame in 0..frames.unwrap_or(1) {
        let mut pixels = vec![u8::MAX; 3 * (width * height) as usize];
        draw(frame, &Canvas(BitMapBackend::with_buffer(&mut pixels, size).into_drawing_area()))?;
        writer.write_image_data(&pixels)?;
    }
    Ok(writer.finish()?)
}

/// A rectangle of pixels, whose own coordinates run from 0 to 1, rightward and upward.
#[derive(Clone, Copy)]
pub(super) struct Frame {
    pub(super) left: i32,
    pub(super) top: i32,
    pub(super) width: i32,
    pub(super) height: i32,
}

impl Frame {
    pub(super) fn pixel(self, x: f64, y: f64) -> (i32, i32) {
        let along = |fraction: f64, length: i32| (fraction * f64::from(length - 1)).round() as i32;
        (self.left + along(x, self.width), self.top + along(1.0 - y, self.height))
    }
}

pub(super) struct Canvas<'a>(DrawingArea<BitMapBackend<'a>, Shift>);

impl Canvas<'_> {
    pub(super) fn line(&self, points: Vec<(i32, i32)>, colour: RGBColor) -> io::Result<()> {
        self.0.draw(&PathElement::new(points, colour)).map_err(io::Error::other)
    }

    pub(super) fn dot(&self, centre: (i32, i32), colour: RGBColor) -> io::Result<()> {
        self.0.draw(&Circle::new(centre, 3, colour.filled())).map_err(io::Error::other)
    }

    /// Colours each pixel of the frame by its column and its row, counted from the bottom.
    pub(super) fn fill(
        &self,
        frame: Frame,
        colour: impl Fn(usize, usize) -> RGBColor,
    ) -> io::Result<()> {
        for row in 0..frame.height {
            for column in 0..frame.width {
                let pixel = (frame.left + column, frame.top + frame.height - 1 - row);
                self.0
                    .draw_pixel(pixel, &colour(column as usize, row as usize))
                    .map_err(io::Error::other)?;
            }
        }
        Ok(())
    }

    fn text(&self, text: &str, at: (i32, i32), anchor: HPos, size: u32) -> io::Result<()> {
        let style = TextStyle::from((FONT, size)).pos(Pos::new(anchor, VPos::Center));
        self.0.draw_text(text, &style, at).map_err(io::Error::other)
    }

    /// Draws the frame's edge, with a title above it.
    pub(super) fn outline(&self, frame: Frame, title: &str) -> io::Result<()> {
        let corners = [(0.0, 0.0), (1.0, 0.0), (1.0, 1.0), (0.0, 1.0), (0.0, 0.0)];
        self.line(corners.map(|(x, y)| frame.pixel(x, y)).to_vec(), BLACK)?;
        self.text(title, (frame.left, frame.top - 24), HPos::Left, 20)
    }

    /// Names a colour in a row to the right of the frame.
    pub(super) fn legend(
        &self,
        frame: Frame,
        row: usize,
        text: &str,
        colour: RGBColor,
    ) -> io::Result<()> {
        let (x, y) = (frame.left + frame.width + 20, frame.top + 10 + 23 * row as i32);
        self.dot((x, y), colour)?;
        self.text(text, (x + 12, y), HPos::Left, LABEL_SIZE)
    }

    pub(super) fn bottom_axis(&self, frame: Frame, scale: Scale, name: &str) -> io::Result<()> {
        for (fraction, label) in scale.ticks((frame.width as u32 / 80).max(2)) {
            let (x, y) = frame.pixel(fraction, 0.0);
            self.line(vec![(x, y), (x, y + TICK)], BLACK)?;
            self.text(&label, (x, y + 16), HPos::Center, LABEL_SIZE)?;
        }
        let (x, y) = frame.pixel(0.5, 0.0);
        self.text(&scale.shown(name), (x, y + 40), HPos::Center, 18)
    }

    pub(super) fn left_axis(&self, frame: Frame, scale: Scale, name: &str) -> io::Result<()> {
        self.vertical_ticks(frame, scale, false)?;
        let (x, y) = frame.pixel(0.0, 0.5);
        let name = if name.is_empty() { String::new() } else { scale.shown(name) };
        let style = TextStyle::from((FONT, 18)).pos(Pos::new(HPos::Center, VPos::Center));
        let turn = if name.len() > 1 { FontTransform::Rotate270 } else { FontTransform::None };
        self.0.draw_text(&name, &style.transform(turn), (x - 95, y)).map_err(io::Error::other)
    }

    pub(super) fn vertical_ticks(&self, frame: Frame, scale: Scale, right: bool) -> io::Result<()> {
        let (side, outward, anchor) =
            if right { (1.0, 1, HPos::Left) } else { (0.0, -1, HPos::Right) };
        for (fraction, label) in scale.ticks((frame.height as u32 / 36).clamp(3, 10)) {
            let (x, y) = frame.pixel(side, fraction);
            self.line(vec![(x, y), (x + outward * TICK, y)], BLACK)?;
            self.text(&label, (x + outward * (TICK + 4), y), anchor, LABEL_SIZE)?;
        }
        Ok(())
    }
}
